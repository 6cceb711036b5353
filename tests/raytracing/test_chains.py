"""The geometry that rules out pairs of a chain and a sink."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from emulator.raytracing.chains import DIFFRACTION, REFLECTION, Chains, Extents, Unfolded, planes_of


def wall(y_m, low_m, high_m):
    """Two triangles in a plane of one y, 10 m high, between two values of x."""
    a, b, c, d = [low_m, y_m, 0], [high_m, y_m, 0], [high_m, y_m, 10], [low_m, y_m, 10]
    return [[a, b, c], [a, c, d]]


def reached(corners_m, kinds, faces, source_m, sinks_m, edge=(0,) * 7):
    corners_m, edge = np.array(corners_m, float), np.array([edge], float)
    planes = planes_of(corners_m[faces])[None]
    chains = Chains(np.array([kinds]), planes, edge[:, :3], edge[:, 3:6], edge[:, 6])
    with ThreadPoolExecutor(1) as pool:
        parts = Unfolded(chains, np.array(source_m), Extents(corners_m)).pairs(sinks_m, pool)
        return np.isin(range(len(sinks_m)), np.hstack(list(parts))[1])


SINKS_M = np.random.default_rng(0).uniform([0, 1, -20], [100, 9, 30], (2000, 3))


def agrees(found, inside_m):
    """Whether just those were kept that lie inside, up to the slack."""
    assert found[inside_m > 0].all()
    assert not found[inside_m < -0.06].any()
    return 50 < found.sum() < len(found) - 50


@pytest.mark.parametrize("further", [[], wall(0, 30, 40)])
def test_a_reflection_may_lie_on_any_triangle_of_its_plane(further):
    found = reached(wall(0, 10, 20) + further, [REFLECTION, 0], [0, 0], [0, 5, 5.0], SINKS_M)
    x, y, z = SINKS_M.T
    hit_x, hit_z = x * 5 / (5 + y), 5 + (z - 5) * 5 / (5 + y)
    assert agrees(
        found, np.min([hit_x - 10, (40 if further else 20) - hit_x, hit_z, 10 - hit_z], 0)
    )


def test_a_bend_lies_on_its_edge_and_the_reflection_after_it_on_its_wall():
    edge = 0, 5, 4, 0, 0, 1, 2  # upright, from 4 to 6 m
    found = reached(
        wall(0, 10, 40), [DIFFRACTION, REFLECTION], [0, 0], [-10, 5, 5.0], SINKS_M, edge
    )
    x, y, z = SINKS_M.T
    bend_z = 5 + (z - 5) * 10 / (10 + np.hypot(x, 5 + y))
    hit_x, hit_z = x * 5 / (5 + y), bend_z + (z - bend_z) * 5 / (5 + y)
    assert agrees(
        found, np.min([1 - np.abs(bend_z - 5), hit_x - 10, 40 - hit_x, hit_z, 10 - hit_z], 0)
    )
