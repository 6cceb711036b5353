"""The rates of a slot whose channels move on while `w` and the surfaces are held."""

from collections.abc import Callable

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.ageing import Course, rule
from emulator.channel.source import Reach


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
    streams: ComplexArray,
    turn_rad: float,
    start: float,
    rates_of: Callable[[ComplexArray], FloatArray],
) -> FloatArray:
    """The users' rates from `start` to the slot's end, given the streams at all of its instants."""
    mixing, weights = rule(turn_rad, min(start, 0.999))
    points = (mixing @ streams.reshape(len(streams), -1)).reshape(-1, *streams.shape[1:])
    return weights @ rates_of(points)
