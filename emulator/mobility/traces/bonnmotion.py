"""BonnMotion movements: a line for each node, of `t x y`, or of `t x y z` after a `#3D` line."""

from emulator.mobility.traces.samples import Samples, Stay, number
from emulator.mobility.traces.source import Source


def read(source: Source) -> Samples:
    stays: list[Stay] = []
    width = 3
    for line, text in source.lines():
        if text.lstrip().startswith("#"):
            width = 4 if text.strip().upper() == "#3D" else width
            continue
        values = [number(source, line, "a value", part) for part in text.split()]
        times = values[::width]
        if len(values) % width or times != sorted(times):
            raise source.error(
                f"its {len(values)} numbers are not BonnMotion waypoints of {width} at rising "
                "times; if this is a table, set columns",
                line,
            )
        stays.append(Stay(str(len(stays)), remains=len(times) == 1))  # a static node has one
        for first in range(0, len(values), width):
            stays[-1].add(*values[first : first + width])
    return Samples(stays)
