"""Linear conic relaxation (equation 46) of one user's zero-one problem, and its rounding."""

from functools import lru_cache
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from emulator.base.arrays import BoolArray, FloatArray, best_of_each_row
from emulator.matching.quadratic import QuadraticForm

TOLERANCE = 1e-6


@lru_cache(maxsize=16)
def _cones(surfaces: int, max_matched: int) -> tuple[Any, ...]:
    """The program's constant part. Its variables are u and the upper triangle of U without the
    diagonal, which C3 makes equal to u."""
    R, (i, j) = surfaces, np.triu_indices(surfaces, 1)
    count = R + len(i)
    place = np.zeros((R + 1, R + 1), int)  # each entry's variable, in the lifted matrix
    place[0, 1:] = place[range(1, R + 1), range(1, R + 1)] = range(R)
    place[i + 1, j + 1] = np.arange(R, count)
    limits = np.zeros((R + 1, count))
    limits[0, :R] = 1  # C4
    limits[range(1, R + 1), range(R)] = 1 - max_matched  # C6
    limits[i + 1, range(R, count)] = limits[j + 1, range(R, count)] = 1
    column, row = (axis[1:] for axis in np.tril_indices(R + 1))  # Clarabel's order, less the corner
    lifted = sparse.csc_matrix(
        (-np.where(row == column, 1, np.sqrt(2)), (1 + np.arange(len(row)), place[row, column]))
    )
    bounds = np.zeros(R + 2 + len(row))
    bounds[0], bounds[R + 1] = max_matched, 1
    matrix = sparse.vstack([sparse.csc_matrix(limits), lifted], "csc")
    return sparse.csc_matrix((count, count)), matrix, matrix.T, bounds, (i, j)


def relax(form: QuadraticForm, max_matched: int) -> tuple[FloatArray, float]:
    """The semidefinite program of order R + 1: its u, and a lower bound from its dual."""
    R, scale = len(form.zeta), form.scale
    zero, matrix, transposed, bounds, upper = _cones(R, max_matched)
    cost = np.concatenate([form.omega.diagonal() - 2 * form.zeta, 2 * form.omega[upper]]) / scale
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    settings.presolve_enable = settings.chordal_decomposition_enable = False
    settings.equilibrate_enable = settings.iterative_refinement_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    cones = [clarabel.NonnegativeConeT(R + 1), clarabel.PSDTriangleConeT(R + 1)]
    found = clarabel.DefaultSolver(zero, cost, matrix, bounds, cones, settings).solve()
    if found.status != clarabel.SolverStatus.Solved:
        from emulator.matching import lcr_reference  # CVXPY takes a second to import

        return lcr_reference.relax(form, max_matched)
    # Every variable is within ±1, so what the dual point misses of feasibility can cost no more.
    missed = np.abs(cost + transposed @ np.array(found.z)).sum()
    return np.array(found.x[:R]), float(found.obj_val_dual - missed) * scale


def rounded(form: QuadraticForm, relaxed: FloatArray, max_matched: int) -> BoolArray:
    """The best of the relaxed solution's top sets, then single additions, removals and swaps for
    as long as they lower the objective."""
    candidates = np.array([best_of_each_row(relaxed, n) for n in range(max_matched + 1)])
    best = candidates[form(candidates).argmin()]
    flips = np.eye(len(best), dtype=bool)
    while True:
        swaps = (flips[best][:, None] | flips[~best]).reshape(-1, len(best))
        neighbours = best ^ np.concatenate([flips, swaps])
        neighbours = neighbours[neighbours.sum(axis=1) <= max_matched]
        values = form(neighbours)
        if values.min() >= form(best) - 1e-12 * form.scale:
            return best
        best = neighbours[values.argmin()]


def relax_and_round(form: QuadraticForm, max_matched: int) -> tuple[BoolArray, float]:
    """A feasible subset, and a lower bound on the objective of every feasible subset."""
    relaxed, bound = relax(form, max_matched)
    return rounded(form, relaxed, max_matched), bound
