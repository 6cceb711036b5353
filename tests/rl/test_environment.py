import pickle
from copy import deepcopy

import numpy as np
import pytest

from emulator import InputError, run
from tests.support import SCENARIOS, small, visitors

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.utils.env_checker import check_env  # noqa: E402

from emulator.rl import RisEnv  # noqa: E402

TINY = {"ris.count": 1, "ris.elements": 1, "radio.subcarriers": 1, "users.antennas": 1}
SIZES = [{}, TINY, {"ris.elements": 900, "schemes.main.phases": 2}]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("overrides", SIZES)
def test_gymnasium_accepts_it_at_any_size(overrides):
    check_env(gymnasium.make("emulator.rl:RisEnv-v0", scenario=small(overrides)).unwrapped)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_step_different_realisations_past_an_episodes_end(mode):
    envs = gymnasium.make_vec("RisEnv-v0", 2, mode, scenario=small())
    try:
        first, _ = envs.reset(seed=0)
        ends = [envs.step(envs.action_space.sample())[3] for _ in range(15)]
    finally:
        envs.close()
    assert not np.allclose(*first) and np.sum(ends) == 2


def test_an_episode_repeats_pays_for_pilots_and_keeps_seats(tmp_path):
    env = RisEnv(small(visitors(tmp_path)), "main")

    def episode(seed):
        seen, rewards, ended = [env.reset(seed=seed)[0]], [], False
        while not ended:
            observation, reward, _, ended, _ = env.step(np.zeros(30))
            seen.append(observation), rewards.append(reward)
        return np.array(seen), rewards

    (seen, rewards), slots = episode(4), env.results().slots.query("sum_rate > 0")
    assert rewards == slots.net_sum_rate.tolist() and (slots.net_sum_rate < slots.sum_rate).all()
    assert np.array_equal(seen, episode(4)[0]) and rewards != episode(5)[1]
    assert [env.unpack(seen[i])["present"].tolist() for i in (0, 3, 8)] == [[1, 0], [1, 1], [0, 1]]
    assert 0.2 < seen[3].std() < 2


def test_an_observation_holds_the_estimate_and_not_the_truth():
    exact, noisy = (RisEnv(small({"csi.delta": delta})) for delta in (0, 0.3))
    parts = [env.unpack(env.reset(seed=0)[0]) for env in (exact, noisy)]
    assert not np.allclose(parts[0]["direct"], parts[1]["direct"], atol=0.05)
    later = noisy.unpack(noisy.step(np.zeros(30))[0])
    assert np.array_equal(later["reflected"].any(axis=(2, 3, 4, 5)).T, later["pairs"])
    assert later["pairs"].sum() == 2


def test_a_scheme_without_surfaces_is_refused():
    with pytest.raises(InputError, match="nothing to choose"):
        RisEnv(small({"schemes.main": {"ris": "random"}}))


@pytest.mark.parametrize("estimator", ["delta", "lmmse"])
def test_the_last_observation_is_the_state_that_follows(estimator):
    def after_three_steps(duration_s):
        event = {"event": "outage", "station": 0, "start_s": 0.03}
        keys = {"time.duration_s": duration_s, "csi.estimator": estimator, "events": [event]}
        env = RisEnv(small(keys))
        env.reset(seed=1)
        steps = [env.step(np.zeros(30)) for _ in range(3)]
        assert len(env.results().slots) == 3 and env.results().events.empty
        return steps[-1]

    ended, going = after_three_steps(0.03), after_three_steps(0.1)
    assert ended[3] and not going[3] and np.allclose(ended[0], going[0], atol=1e-5)


def test_compact_is_small_and_its_pull_sets_phases_nearly_as_well_as_the_solver():
    assert (
        RisEnv(SCENARIOS / "mobility.yaml", observation="compact").observation_space.shape[0]
        <= 2000
    )
    keys = {"channel.direct.extra_loss_db": 15, "ris.elements": 40, "schemes.main": {}}
    env, rng = RisEnv(small(keys), observation="compact"), np.random.default_rng(0)
    check_env(env, skip_render_check=True)

    def earned(policy):
        seen, rewards = env.reset(seed=0)[0], []
        for _ in range(12):
            seen, reward, *_ = env.step(policy(env.unpack(seen)))
            rewards.append(reward)
        return np.mean(rewards)

    at_random, pulled = earned(lambda _: rng.uniform(-1, 1, 120)), earned(lambda s: s["pull_phase"])
    solver = run(small(keys)).slots.net_sum_rate.mean()
    assert solver > 1.5 * at_random and pulled - at_random > 0.75 * (solver - at_random)


@pytest.mark.parametrize("copy", [deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(copy):
    env = copy(RisEnv(small({"csi.estimator": "kalman"}), observation="compact"))
    actions = np.random.default_rng(0).uniform(-1, 1, (6, 30))
    env.reset(seed=2)
    for action in actions[:3]:
        env.step(action)
    twin = copy(env)
    ours, theirs = ([each.step(action) for action in actions[3:]] for each in (env, twin))
    assert all(
        np.array_equal(a[0], b[0]) and a[1:] == b[1:] for a, b in zip(ours, theirs, strict=True)
    )
    assert np.array_equal(env.reset()[0], twin.reset()[0])
