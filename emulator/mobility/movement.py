"""The built-in mobility models. Each is a `Mobility`."""

from dataclasses import dataclass

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.mobility.track import Track


@dataclass(frozen=True, eq=False)
class Linear:
    """Constant velocity from given positions; users stand still at velocity zero."""

    position_m: FloatArray  # [user, 3]
    velocity_mps: FloatArray  # [user, 3] or [3]

    def __call__(self, duration_s: float, rng: np.random.Generator) -> list[Track]:
        ends = self.position_m + duration_s * self.velocity_mps
        return [
            Track(np.array([0, duration_s]), np.array([start, end]))
            for start, end in zip(self.position_m, ends, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class StaticInDisc:
    """Users who stand uniformly at random in a level disc."""

    count: int
    center_m: FloatArray  # [3]
    radius_m: float

    def __call__(self, duration_s: float, rng: np.random.Generator) -> list[Track]:
        area, turn = rng.random((self.count, 2)).T
        offset = self.radius_m * np.sqrt(area) * np.exp(2j * np.pi * turn)
        position_m = self.center_m + np.column_stack([offset.real, offset.imag, 0 * area])
        return Linear(position_m, np.zeros(3))(duration_s, rng)


def dropped(
    count: int, area_m: FloatArray, height_m: float, rng: np.random.Generator
) -> FloatArray:
    """Uniformly between two corners [2, 2]. A higher count keeps the places of a lower one."""
    ground_m = rng.uniform(area_m.min(axis=0), area_m.max(axis=0), (count, 2))
    return np.column_stack([ground_m, np.full(count, height_m)])


@dataclass(frozen=True, eq=False)
class StaticInArea:
    count: int
    area_m: FloatArray
    height_m: float

    def __call__(self, duration_s: float, rng: np.random.Generator) -> list[Track]:
        position_m = dropped(self.count, self.area_m, self.height_m, rng)
        return Linear(position_m, np.zeros(3))(duration_s, rng)


@dataclass(frozen=True, eq=False)
class RandomWaypoint:
    """Users start uniformly in a rectangle, and walk to one uniform waypoint after another."""

    count: int
    area_m: FloatArray  # two opposite corners [2, 2]
    height_m: float
    speed_mps: tuple[float, float]  # each leg's is uniform between these
    pause_s: float

    def __call__(self, duration_s: float, rng: np.random.Generator) -> list[Track]:
        return [self._walk(duration_s, own) for own in rng.spawn(self.count)]

    def _walk(self, duration_s: float, rng: np.random.Generator) -> Track:
        low, high = self.area_m.min(axis=0), self.area_m.max(axis=0)
        times, points = [0.0], [rng.uniform(low, high)]
        while times[-1] < duration_s and self.speed_mps[1] > 0:
            goal, speed_mps = rng.uniform(low, high), rng.uniform(*self.speed_mps)
            times.append(times[-1] + float(np.linalg.norm(goal - points[-1])) / speed_mps)
            points.append(goal)
            if self.pause_s > 0:
                times.append(times[-1] + self.pause_s)
                points.append(goal)
        time_s, distinct = np.unique(times, return_index=True)
        position_m = np.column_stack([points, np.full(len(points), self.height_m)])
        return Track(time_s, position_m[distinct], stays=True)
