"""The rates of a slot whose channels move on while `w` and the surfaces are held."""

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.ageing import Course, rule
from emulator.channel.band import LinkRate
from emulator.channel.source import Reach
from emulator.precoding.fast import rates_of_streams
from emulator.precoding.rates import receive


def later_streams(
    course: Course, reach: Reach, beams: ComplexArray, reflection: ComplexArray
) -> ComplexArray:
    """Each stream j as each user hears it [p, (k, instant, u), j], from beams [p, (b, m), j]."""
    beams = beams.astype(course.direct.dtype, copy=False)
    heard = course.direct @ beams * reach.direct
    if reflection.size:
        lit = course.incident @ beams
        lit *= reflection.reshape(-1, 1).astype(lit.dtype)
        heard += course.reflected @ lit
    return heard


def mean_rates(
    streams: ComplexArray, turn_rad: float, start: float, link: LinkRate, added: ComplexArray | None
) -> FloatArray:
    """The users' rates from `start` to the slot's end, given the streams at all of its instants in
    unit noise, and any noise [p, k, u, u] that amplifiers add."""
    mixing, weights = rule(turn_rad, min(start, 0.999))
    points = (mixing @ streams.reshape(len(streams), -1)).reshape(-1, *streams.shape[1:])
    if added is None:
        return weights @ link(rates_of_streams(points))
    return weights @ link(np.log2(1 + np.array([receive(point, added)[0] for point in points])))
