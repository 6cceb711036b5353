"""Eight complex numbers in SIMD registers, as a Numba value.

In memory a block is 16 doubles on the last axis of an array: eight real parts, then eight imaginary
parts. LLVM maps the vectors onto whatever the processor has. Automatic vectorisation does badly
here, because a surface of 50 elements spends most of each loop in the scalar remainder.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic
from numba.extending import models, register_model

WIDTH = 8
BLOCK = 2 * WIDTH

intrinsic: Any = numba_intrinsic  # callers do not pass the first parameter, the typing context

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_RUN, _ROW = ir.VectorType(ir.DoubleType(), BLOCK), types.Array(types.complex128, 1, "C")
_PAIRED = [i + o for i in range(WIDTH) for o in (0, WIDTH)]
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


_LANES = _Lanes()


def _split(builder: Any, pair: Any) -> tuple[Any, Any]:
    return builder.extract_value(pair, 0), builder.extract_value(pair, 1)


def _join(builder: Any, real: Any, imag: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imag, 1)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(order))(order))


def _addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Where the real and the imaginary parts of block `args[1]` of array `args[0]` are."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    index = [*cgutils.unpack_tuple(builder, args[1]), context.get_constant(types.intp, 0)]
    shape = [*cgutils.unpack_tuple(builder, array.shape)[:-1], index[-1].type(BLOCK)]
    strides = cgutils.unpack_tuple(builder, array.strides)
    first = cgutils.get_item_pointer2(context, builder, array.data, shape, strides, "C", index)
    real = builder.bitcast(first, _VECTOR.as_pointer())
    return [real, builder.gep(real, [_INDEX(1)])]


def _index_type(array: Any) -> Any:
    if array.layout != "C" or array.dtype != types.float64:
        raise TypeError(f"blocks live in contiguous float64 arrays, not in {array}")
    return types.Tuple([types.intp] * (array.ndim - 1))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The block `array[index]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args)
        return _join(builder, *(builder.load(address, align=8) for address in addresses))

    return _LANES(array, _index_type(array)), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Set the block `array[index]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args)
        for part, address in zip(_split(builder, args[2]), addresses, strict=True):
            builder.store(part, address, align=8)
        return context.get_dummy_value()

    return types.none(array, _index_type(array), _LANES), generate


def _run_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Where the eight complex numbers from `args[0][args[1]]` on are."""
    row = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.bitcast(builder.gep(row.data, [args[1]]), _RUN.as_pointer())


@intrinsic
def gather(typing: Any, row: Any, start: Any) -> Any:
    """Eight numbers of a contiguous complex row."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        run = builder.load(_run_at(context, builder, signature, args), align=8)
        return _join(builder, *(_shuffle(builder, run, run, [*range(o, BLOCK, 2)]) for o in (0, 1)))

    return _LANES(_ROW, types.intp), generate


@intrinsic
def scatter(typing: Any, row: Any, start: Any, value: Any) -> Any:
    """The inverse of `gather`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        run = _shuffle(builder, *_split(builder, args[2]), _PAIRED)
        builder.store(run, _run_at(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(_ROW, types.intp, _LANES), generate


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """One complex number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        firsts = [
            builder.insert_element(_VECTOR(ir.Undefined), part, _INDEX(0))
            for part in _split(builder, args[0])
        ]
        return _join(builder, *(_shuffle(builder, first, first, [0] * WIDTH) for first in firsts))

    return _LANES(types.complex128), generate


@intrinsic
def conj(typing: Any, value: Any) -> Any:
    """The conjugate of each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, imag = _split(builder, args[0])
        return _join(builder, real, builder.fneg(imag))

    return _LANES(_LANES), generate


@intrinsic
def fma(typing: Any, start: Any, left: Any, right: Any) -> Any:
    """`start + left * right` in each lane: four fused multiply-adds."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        (real, imag), (a, b), (c, d) = (_split(builder, arg) for arg in args)
        real = builder.call(fused, [builder.fneg(b), d, builder.call(fused, [a, c, real])])
        imag = builder.call(fused, [b, c, builder.call(fused, [a, d, imag])])
        return _join(builder, real, imag)

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum over the lanes, as a complex number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, imag = _split(builder, args[0])
        sums = _shuffle(builder, real, imag, _PAIRED)
        while (half := sums.type.count // 2) > 1:
            low, high = (_shuffle(builder, sums, sums, [*range(o, o + half)]) for o in (0, half))
            sums = builder.fadd(low, high)
        parts = [builder.extract_element(sums, _INDEX(i)) for i in range(2)]
        return cgutils.make_anonymous_struct(builder, parts)

    return types.complex128(_LANES), generate
