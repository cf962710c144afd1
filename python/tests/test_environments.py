import os
import pickle
import sys
import types
from contextlib import closing

import gymnasium
import lockstep
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers.vector import NormalizeObservation, RecordEpisodeStatistics
from lockstep._process import Process
from pettingzoo.test import parallel_api_test, parallel_seed_test


def meadow(kind, **params):
    return closing(kind("meadow", params, binary=os.environ["MEADOW_BINARY"]))


def balance(observation):
    return (observation @ np.array([0.1, 0.5, 10.0, 2.0]) > 0).astype(int)


def deed(fate, pace=0.5):
    return {"pace": [pace], "fate": fate}


def test_gymnasium_accepts_both_worlds():
    with lockstep.Env("cartpole", {"carts": 3}) as cart, meadow(lockstep.Env, hares=1) as hare:
        check_env(cart, skip_render_check=True)
        check_env(hare, skip_render_check=True)


def test_pettingzoo_accepts_both_worlds():
    with closing(lockstep.ParallelEnv("cartpole", {"carts": 4})) as carts, meadow(lockstep.ParallelEnv) as hares:
        parallel_api_test(carts, num_cycles=100)
        parallel_api_test(hares, num_cycles=100)
    parallel_seed_test(lambda: lockstep.ParallelEnv("cartpole", {"carts": 4}), num_cycles=50)


def test_a_fall_matches_gymnasiums_own_cartpole():
    theirs = gymnasium.make("CartPole-v1").unwrapped
    theirs.reset()
    with lockstep.Env("cartpole", {"carts": 1}) as ours:
        theirs.state = ours.reset(seed=5)[0].astype(float)
        terminated = False
        while not terminated:
            observation, reward, terminated, truncated, _ = ours.step(1)
            expected = theirs.step(1)
            np.testing.assert_allclose(observation, expected[0], atol=1e-5)
            assert (reward, terminated, truncated) == expected[1:4]
        with pytest.raises(gymnasium.error.ResetNeeded):
            ours.step(1)


def test_the_time_limit_truncates():
    with lockstep.Env("cartpole", {"carts": 1}) as env:
        observation, ends = env.reset(seed=1)[0], []
        for _ in range(500):
            observation, _, *end, _ = env.step(balance(observation))
            ends.append(end)
    assert ends == [[False, False]] * 499 + [[False, True]]


def test_seeds_repeat_and_differ():
    with lockstep.Env("cartpole") as env:
        starts = [tuple(env.reset(seed=seed)[0]) for seed in (1, None, 2, 1, None)]
    assert starts[:2] == starts[3:] and len(set(starts)) == 3


def test_a_vector_restarts_each_cart_by_itself():
    with closing(lockstep.VectorEnv("cartpole", {"carts": 3})) as env:
        observations, falls = env.reset(seed=0)[0], 0
        for step in range(1, 502):
            observations, rewards, terminated, truncated, info = env.step([*balance(observations[:2]), 1])
            assert observations in env.observation_space and list(rewards) == [1, 1, 1]
            assert list(truncated) == [step == 500, step == 500, False] and not terminated[:2].any()
            if terminated[2]:
                falls += 1
                assert abs(info["final_obs"][2][2]) > 0.2 and abs(observations[2][2]) <= 0.05
    assert falls > 40


def test_a_vector_builds_the_world_anew_when_an_agent_leaves():
    with meadow(lockstep.VectorEnv) as env:
        env.reset(seed=0)
        observations, rewards, terminated, truncated, info = env.step({"pace": [[0.25], [0.5], [1]], "fate": [0, 1, 0]})
    assert (list(terminated), list(truncated)) == ([False, True, False], [True, False, True])
    assert list(rewards) == [0.25, 0.5, 1] and not observations["age"].any()
    assert info["final_obs"][0]["age"] == [1]


def episodes(env, steps):
    """Of the first cart, which falls while the second balances: its observations in each."""
    observations = env.reset(seed=3)[0]
    found = [[observations[0]]]
    is_idle = False
    for _ in range(steps):
        observations, rewards, terminated, _, info = env.step([1, balance(observations[1])])
        assert list(rewards) == [not is_idle, 1] and not terminated[1]
        if "final_obs" in info:
            found[-1].append(info["final_obs"][0])
        if is_idle or "final_obs" in info:
            found.append([])
        found[-1].append(observations[0])
        is_idle = terminated[0] and "final_obs" not in info
    return found


def test_restarting_in_the_next_step_gives_gymnasiums_episodes():
    theirs = gymnasium.make("CartPole-v1").unwrapped
    for mode in ("SameStep", "NextStep"):
        with closing(lockstep.VectorEnv("cartpole", {"carts": 2}, autoreset_mode=mode)) as env:
            *whole, _ = episodes(env, 60)
        assert len(whole) >= 5
        for first, *rest in whole:
            assert np.abs(first).max() <= 0.05
            theirs.reset()
            theirs.state = first.astype(float)
            expected = [theirs.step(1) for _ in rest]
            np.testing.assert_allclose(rest, [step[0] for step in expected], atol=1e-5)
            assert [step[2] for step in expected] == [False] * (len(rest) - 1) + [True]


def test_gymnasiums_vector_wrappers_work():
    carts = lockstep.VectorEnv("cartpole", {"carts": 50}, render_mode=None, autoreset_mode="NextStep")
    with closing(NormalizeObservation(RecordEpisodeStatistics(carts))) as env:
        env.reset(seed=0)
        env.action_space.seed(0)
        steps = [env.step(env.action_space.sample()) for _ in range(200)]
    assert np.std([step[0] for step in steps[100:]], axis=(0, 1)) == pytest.approx(1, abs=0.2)
    assert all((info["episode"]["r"] == info["episode"]["l"]).all() for *_, info in steps if info)
    assert env.env.episode_count > 300


def test_a_world_that_is_built_anew_starts_in_the_next_step():
    with closing(lockstep.VectorEnv("meadow", binary=os.environ["MEADOW_BINARY"], autoreset_mode="NextStep")) as env:
        env.reset(seed=0)
        steps = [env.step({"pace": [[0.5]] * 3, "fate": [0] * 3}) for _ in range(6)]
    assert [step[0]["age"][0, 0] for step in steps] == [1, 2, 3, 4, 0, 1]
    assert [(step[1][0], step[3][0]) for step in steps[2:]] == [(0.5, False), (0.5, True), (0, False), (0.5, False)]


@pytest.mark.parametrize("kind", ["Env", "VectorEnv", "ParallelEnv"])
def test_a_pickled_copy_is_a_world_of_its_own(kind):
    with closing(getattr(lockstep, kind)("cartpole", {"carts": 2}, render_mode=None)) as env:
        first = repr(env.reset(seed=1)[0])
        copies = [pickle.loads(pickle.dumps(env)) for _ in range(2)]
    assert len({repr(copy.reset()[0]) for copy in copies}) == 2
    assert repr(copies[0].reset(seed=1)[0]) == first
    with pytest.raises(gymnasium.error.ResetNeeded), closing(pickle.loads(pickle.dumps(copies[0]))) as fresh:
        fresh.step({})
    for copy in copies:
        copy.close()
    with pytest.raises(ValueError, match="render_mode"):
        getattr(lockstep, kind)("cartpole", render_mode="human")


def test_a_vec_env_tells_a_time_limit_from_a_termination(monkeypatch):
    class Base:
        """In place of Stable-Baselines3's, which would bring PyTorch along."""

        def __init__(self, count, *_):
            self._seeds = [0] * count

        def _reset_seeds(self):
            pass

    common = types.SimpleNamespace(vec_env=types.SimpleNamespace(VecEnv=Base))
    monkeypatch.setitem(sys.modules, "stable_baselines3.common", common)
    with meadow(lockstep.VecEnv) as env:
        env.reset()
        env.step_async({"pace": [[0.25], [0.5], [1]], "fate": [0, 1, 0]})
        observations, rewards, ended, infos = env.step_wait()
    assert ended.all() and list(rewards) == [0.25, 0.5, 1] and not observations["age"].any()
    assert [info["TimeLimit.truncated"] for info in infos] == [True, False, True]
    assert infos[0]["terminal_observation"]["age"] == [1]


def test_a_trainer_of_the_first_protocol_is_still_served():
    with closing(Process([os.environ["LOCKSTEP_BINARY"], "env", "cartpole", "--set=carts=1"])) as process:
        assert process.receive()["protocol"] == 1
        (cart,) = process.call({"reset": 5})["asking"]
        reply = process.call({"step": [{"shape": [1], "data": {"int64": [1]}}]})
    with lockstep.Env("cartpole", {"carts": 1}) as env:
        env.reset(seed=5)
        assert reply["observations"] == [{"shape": [1, 4], "data": {"float32": env.step(1)[0].tolist()}}]
    assert (reply["rewards"], reply["ends"], reply["over"]) == ({cart: 1}, {}, None)


def test_agents_are_born_die_and_meet_the_last_tick():
    with meadow(lockstep.ParallelEnv, breed=True) as env:
        first, second, third = env.reset(seed=0)[0]
        observations, rewards, terminated, _, _ = env.step({first: deed(0, -1), second: deed(1), third: deed(2)})
        (young,) = set(env.agents) - {first, third}
        assert rewards == {first: -1, second: 0.5, third: 0.5, young: 0}
        assert [agent for agent in terminated if terminated[agent]] == [second]
        assert list(observations[first]["eyes"]) == [1, 200] and list(observations[young]["legal"]) == [1, 0]
        for _ in range(3):
            observations, _, terminated, truncated, _ = env.step({agent: deed(0) for agent in env.agents})
        assert all(truncated.values()) and not any(terminated.values()) and not env.agents
        assert observations[first]["age"] == [4]


@pytest.mark.parametrize("action", [2, -1, 0.5, [0, 1]])
def test_a_wrong_action_is_refused_and_the_episode_goes_on(action):
    with lockstep.Env("cartpole", {"carts": 1}) as env:
        env.reset()
        with pytest.raises(ValueError, match="the action 'action'"):
            env.step(action)
        assert env.step(0)[1] == 1


def test_failures_name_their_cause():
    with pytest.raises(lockstep.LockstepError, match="carts"):
        lockstep.Env("cartpole", {"cart": 1})
    with pytest.raises(lockstep.LockstepError, match="declares its spaces"):
        lockstep.Env("exchange")
    with pytest.raises(lockstep.LockstepError, match="LOCKSTEP_BINARY"):
        lockstep.Env("cartpole", binary="no-such-program")
    with lockstep.Env("cartpole") as env:
        env.reset()
        env._world._process._child.kill()
        with pytest.raises(lockstep.LockstepError, match="killed by signal 9"):
            env.step(0)
