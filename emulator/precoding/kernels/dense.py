"""Small dense linear algebra in place. At these sizes a LAPACK call costs more than the work."""

from emulator.arrays import ComplexArray, FloatArray
from emulator.precoding.kernels.jit import inline


@inline
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def scaled(z: complex, factor: float) -> complex:
    """`z * factor` in two multiplications; Numba would promote the factor to complex."""
    return complex(z.real * factor, z.imag * factor)


@inline
def norm2(row: ComplexArray) -> float:
    result = 0.0
    for value in row:
        result += abs2(value)
    return result


@inline
def dot(a: FloatArray, b: FloatArray) -> float:
    result = 0.0
    for i in range(a.size):
        result += a[i] * b[i]
    return result


@inline
def copy(target: FloatArray, source: FloatArray) -> None:
    for i in range(target.size):
        target[i] = source[i]


@inline
def add_scaled(target: FloatArray, factor: float, source: FloatArray) -> None:
    for i in range(target.size):
        target[i] += factor * source[i]


@inline
def cholesky(a: ComplexArray, least_pivot: float) -> None:
    """Overwrite the lower triangle of Hermitian `a` with L, whose diagonal is kept inverted."""
    for i in range(a.shape[0]):
        pivot = a[i, i].real
        for j in range(i):
            entry = a[i, j]
            for m in range(j):
                entry -= a[i, m] * a[j, m].conjugate()
            a[i, j] = scaled(entry, a[j, j].real)
            pivot -= abs2(a[i, j])
        a[i, i] = max(pivot, least_pivot) ** -0.5


@inline
def forward(factor: ComplexArray, x: ComplexArray) -> None:
    """x ← L⁻¹ x."""
    for i in range(factor.shape[0]):
        entry = x[i]
        for j in range(i):
            entry -= factor[i, j] * x[j]
        x[i] = scaled(entry, factor[i, i].real)


@inline
def backward(factor: ComplexArray, x: ComplexArray) -> None:
    """x ← L⁻ᴴ x."""
    for i in range(factor.shape[0] - 1, -1, -1):
        entry = scaled(x[i], factor[i, i].real)
        x[i] = entry
        for j in range(i):
            x[j] -= factor[i, j].conjugate() * entry
