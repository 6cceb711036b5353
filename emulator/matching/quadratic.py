"""The zero-one problem of equation 45. Ω is block diagonal, so it splits into one for each user."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.base.errors import InputError
from emulator.precoding.subproblems import Scaled

MAX_SUBSETS = 100_000


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """One user's objective uᵀΩu − 2ζᵀu, to be minimised."""

    omega: FloatArray  # [r, r]
    zeta: FloatArray  # [r]

    @property
    def scale(self) -> float:
        return float(max(np.abs(self.omega).max(), np.abs(self.zeta).max()))

    def __call__(self, choices: BoolArray) -> FloatArray:
        """The objective of each row of `choices` [..., r]."""
        u = choices.astype(float)
        return ((u @ self.omega - 2 * self.zeta) * u).sum(axis=-1)


def quadratic_forms(
    scaled: Scaled, w: ComplexArray, reflection: ComplexArray, matched: BoolArray
) -> list[QuadraticForm]:
    """Each user's form, with the auxiliary variables of the virtual channel under `matched`."""
    (R, N), (P, K) = reflection.shape, w.shape[1:3]
    virtual = scaled.effective((matched[:, :, None] * reflection).reshape(K, 1, R * N))
    fit = scaled.surface_fit(scaled.stacked(w), reflection.ravel(), virtual)
    heard = (fit.heard * reflection.ravel()).reshape(P, K, R, N).swapaxes(1, 2)
    beta = (heard @ fit.beams.reshape(P, R, N, K)).transpose(2, 1, 0, 3).reshape(K, R, P * K)
    omega = (beta @ beta.conj().swapaxes(1, 2)).real
    zeta = np.einsum("kri,ki->kr", beta, fit.target.conj().swapaxes(0, 1).reshape(K, P * K)).real
    return [QuadraticForm(*user) for user in zip(omega, zeta, strict=True)]


def check_searchable(surfaces: int, max_matched: int) -> None:
    count = 0
    for size in range(max_matched + 1):
        count += comb(surfaces, size)
        if count > MAX_SUBSETS:
            raise InputError(
                f"up to {max_matched} of {surfaces} surfaces gives over {MAX_SUBSETS:,} subsets "
                "for each user, the limit of exhaustive search; use lcr, or lower max_matched"
            )


@lru_cache(maxsize=4)
def _subsets(surfaces: int, max_matched: int) -> BoolArray:
    check_searchable(surfaces, max_matched)
    chosen = [c for size in range(max_matched + 1) for c in combinations(range(surfaces), size)]
    table = np.zeros((len(chosen), surfaces), bool)
    for row, members in zip(table, chosen, strict=True):
        row[list(members)] = True
    return table


def search(form: QuadraticForm, max_matched: int) -> tuple[BoolArray, float]:
    """The best subset of all, and its objective."""
    table = _subsets(len(form.zeta), max_matched)
    values = form(table)
    return table[values.argmin()].copy(), float(values.min())
