import json
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import noma_gym
from noma_gym.base.registry import ENVIRONMENTS
from noma_gym.loop.batch import simulator_type

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
IDS = list(ENVIRONMENTS)
ID_FORMS = [(each, form) for each in IDS for form in simulator_type(each).settings_type.forms()]
COMMAND = [sys.executable, "-m", "noma_gym"]


def brief(env_id, slots):
    """Return the settings of a short episode, which must not be shorter than a deadline."""
    fields = simulator_type(env_id).settings_type.model_fields
    if "traffic" not in fields or fields["traffic"].default == "full":
        return {"episode_length": slots}
    # Video frames that come this often fill the queues from the start.
    frames = {"frames_per_s": 2000} if fields["traffic"].default == "periodic" else {}
    return {"episode_length": max(slots, 10), "deadline_slots": 10 - 6 * bool(frames), **frames}


def cases(kind):
    return [name for name in EXPECTED if re.match(rf"{kind}-(?!goal)", name)]


def solved_case(name):
    """Return a case and its solution, once its value is known to lie in the expected range."""
    problem, expected = noma_gym.load_problem(CASES / name), EXPECTED[name]
    solution = noma_gym.solve(problem, expected["method"])
    assert solution.value >= expected["low"] * (1 - 1e-6)
    assert solution.value <= (expected["high"] or np.inf) * (1 + 1e-6)
    return problem, solution


def drawn(env_id, count, **settings):
    env = gym.make(env_id, **settings).unwrapped
    for seed in range(count):
        env.reset(seed=seed)
        yield env.problem()


def play(env_id, policy, seed=0, **settings):
    """Return an episode as (problem, reward, info) for each step."""
    env = gym.make(env_id, **settings)
    actor, steps, over = noma_gym.make_policy(policy, env), [], False
    observation, _ = env.reset(seed=seed)
    while not over:
        problem = env.unwrapped.problem()
        observation, reward, terminated, truncated, info = env.step(actor.predict(observation)[0])
        assert env.observation_space.contains(observation)
        steps.append((problem, reward, info))
        over = terminated or truncated
    return steps


def column(steps, key):
    return np.array([info[key] for _, _, info in steps])


def mean_return(env_id, policies, episodes, **settings):
    report = noma_gym.evaluate(env_id, policies, episodes, quiet=True, **settings)
    return [entry["return"]["mean"] for entry in report["policies"].values()]


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
