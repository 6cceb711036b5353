"""One plugin of each kind. The header of plugin.yaml gives the command that runs them."""

import numpy as np
from numpy.typing import NDArray

from emulator import Budget, Problem, Track


def matched_filter(problem: Problem) -> tuple[NDArray, NDArray]:
    """Each station beams at each user's first antenna, and the surfaces stay as they are."""
    channel = problem.channels.effective(problem.reflection)  # [b, k, p, u, m]
    w = channel[:, :, :, 0].conj().swapaxes(1, 2)  # [b, p, k, m]
    power_w = np.sum(np.abs(w) ** 2, axis=(1, 2, 3))
    scale = np.sqrt(problem.max_power_w / np.maximum(power_w, 1e-300))
    return w * scale[:, None, None, None], problem.reflection


class Sticky:
    """The strongest surfaces, with a bonus for last frame's. A class can keep state."""

    def __init__(self, bonus: float = 1.5) -> None:
        self.bonus, self.last = bonus, np.zeros(0, bool)

    def __call__(self, problem: Problem, budget: Budget) -> NDArray:
        gain = np.sum(np.abs(problem.channels.reflected) ** 2, axis=(2, 3, 4)).T  # [k, r]
        if self.last.shape == gain.shape:
            gain[self.last] *= self.bonus
        self.last = np.argsort(-gain, axis=1).argsort(axis=1) < budget.max_matched
        return self.last


def circle(duration_s: float, rng: np.random.Generator, radius_m: float = 5.0) -> list[Track]:
    """One user who walks round a circle at 1 m/s."""
    time_s = np.linspace(0, duration_s, 200)
    angle = rng.uniform(0, 2 * np.pi) + time_s / radius_m
    x, y = 110 + radius_m * np.cos(angle), radius_m * np.sin(angle)
    return [Track(time_s, np.column_stack([x, y, np.full_like(x, 1.5)]), id="walker")]
