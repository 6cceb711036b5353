"""The compiled solver, from one start."""

import math

import numpy as np

from emulator.arrays import ComplexArray, FloatArray
from emulator.errors import InputError
from emulator.precoding.kernels.solve import solve
from emulator.precoding.kernels.surfaces import CONTINUOUS, IDEAL
from emulator.precoding.problem import Precoding, Problem


def improve(
    problem: Problem,
    w: ComplexArray,
    reflection: ComplexArray,
    *,
    tolerance: float,
    max_iterations: int,
    accelerate: bool,
    fresh_share: float = 0.0,
    fresh_gains: FloatArray | None = None,
) -> Precoding:
    """Run Algorithm 1 from a feasible point.

    `fresh_share` of the starting precoder is replaced by regularised zero forcing, with stream
    amplitudes in the ratios `fresh_gains` [p, k].
    """
    channels, phases = problem.channels, problem.phases
    amplitude = np.sqrt(problem.max_power_w)
    w = np.ascontiguousarray(w / amplitude[:, None, None, None])
    reflection, history = reflection.copy(), np.empty(max_iterations + 1)
    iterations, converged = solve(
        channels.direct,
        channels.incident,
        channels.reflected,
        np.ascontiguousarray(problem.pairs),
        amplitude / math.sqrt(problem.noise_w),
        problem.weights,
        w,
        reflection,
        np.ones(w.shape[1:3]) if fresh_gains is None else fresh_gains,
        float(fresh_share),
        phases if isinstance(phases, int) else IDEAL if phases == "ideal" else CONTINUOUS,
        bool(accelerate),
        float(tolerance),
        history,
    )
    history = history[: iterations + 1] / math.log(2)
    if not math.isfinite(history[-1]):
        raise InputError("the rate is not finite: check the scale of the channels and noise_w")
    w *= amplitude[:, None, None, None]
    return Precoding(w, reflection, float(history[-1]), history, iterations, converged)
