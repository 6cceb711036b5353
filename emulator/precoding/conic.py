"""The two subproblems as second-order cone programs, through CVXPY and Clarabel."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.precoding.subproblems import Fit, StationFit, SurfaceFit, into_balls


def solve(program: cp.Problem) -> float:
    """The optimal value. A program that Clarabel cannot solve is an error, never a guess."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        # A reused solver would make an answer depend on which programs came before it.
        program.solve(cp.CLARABEL, warm_start=False, max_threads=1)
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RuntimeError(f"Clarabel ended with status {program.status}")
    return float(program.value)


def _real(matrix: ComplexArray) -> FloatArray:
    """The matrix that acts on stacked real and imaginary parts."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def _objective(fitted: Any, target: ComplexArray) -> cp.Minimize:
    """The misfit less its constant, which would swamp the rest at low SNR."""
    stacked = np.concatenate([target.real, target.imag])
    return cp.Minimize(cp.sum_squares(fitted) - 2 * cp.sum(cp.multiply(stacked, fitted)))


def _stations(fit: StationFit) -> ComplexArray:
    P, _, T = fit.rows.shape
    blocks = [cp.Variable((2 * T, fit.target.shape[2])) for _ in range(P)]
    W = cp.hstack(blocks)
    fitted = cp.hstack([_real(rows) @ block for rows, block in zip(fit.rows, blocks, strict=True)])
    owner = np.tile(np.repeat(np.arange(fit.stations), T // fit.stations), 2)
    budgets = [cp.norm(W[np.flatnonzero(owner == b)], "fro") <= 1 for b in range(fit.stations)]
    solve(cp.Problem(_objective(fitted, np.hstack(list(fit.target))), budgets))
    parts = np.array([block.value for block in blocks])
    return parts[:, :T] + 1j * parts[:, T:]


def _surfaces(fit: SurfaceFit) -> ComplexArray:
    elements = fit.heard.shape[2]
    terms = np.einsum("pke,pej->pkje", fit.heard, fit.beams).reshape(-1, elements)
    phi = cp.Variable((2, elements))
    fitted = _real(terms) @ cp.vec(phi, order="C")
    solve(cp.Problem(_objective(fitted, fit.target.ravel()), [cp.SOC(np.ones(elements), phi)]))
    parts = np.asarray(phi.value)
    return parts[0] + 1j * parts[1]


def minimise(fit: Fit, start: ComplexArray) -> ComplexArray:
    """The optimum of `fit`. An interior-point method has no use for a start."""
    return into_balls(fit, _stations(fit) if isinstance(fit, StationFit) else _surfaces(fit))
