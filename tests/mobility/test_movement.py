import numpy as np
import pytest

from emulator import InputError, Track
from emulator.mobility.movement import RandomWaypoint, StaticInDisc


def test_a_track_interpolates_extends_back_and_holds_its_end():
    track = Track([0, 2, 4], [[0, 0, 1], [6, 8, 1], [6, 8, 1]])
    for time_s, position, travelled, speed in [
        (-1, [-3, -4, 1], -5, 5),
        (1, [3, 4, 1], 5, 5),
        (3, [6, 8, 1], 10, 0),
        (9, [6, 8, 1], 10, 0),
    ]:
        assert np.hstack(track.at(time_s)) == pytest.approx([*position, travelled, speed])
    assert track.nearest_m(np.array([[7, 1, 1], [6, 10, 1]])) == pytest.approx([5, 2])
    with pytest.raises(InputError, match="rising times"):
        Track([1, 1], np.zeros((2, 3)))


def test_waypoint_walks_keep_their_area_and_speeds_whatever_the_duration():
    model = RandomWaypoint(3, np.array([[10, 5], [0, -5]]), 1.5, (1.0, 2.0), pause_s=1.0)
    long, brief = (model(duration, np.random.default_rng(0)) for duration in (300, 20))
    for track, other in zip(long, brief, strict=True):
        assert (track.position_m >= [0, -5, 1.5]).all() and (track.position_m <= [10, 5, 1.5]).all()
        speeds = np.array([track.at(t)[2] for t in np.arange(300)])
        assert ((speeds == 0) | ((speeds >= 1) & (speeds <= 2))).all() and 0 in speeds
        assert np.array_equal(track.at(19)[0], other.at(19)[0])


def test_users_fill_a_disc_uniformly():
    tracks = StaticInDisc(2000, np.array([5, 5, 1]), 2.0)(1.0, np.random.default_rng(0))
    radii = np.linalg.norm([track.at(0.5)[0] - [5, 5, 1] for track in tracks], axis=1)
    assert radii.max() <= 2 and np.mean(radii < 1) == pytest.approx(0.25, abs=0.03)
