"""What a release shows to programs, as plain data. It uses the public interface alone.

Run this file under a release to record it: `python surface.py FOLDER`.
"""

import importlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import noma_gym

MODULES = ("noma_gym", "noma_gym.agents", "noma_gym.multi_agent", "noma_gym.policies")
COMMAND = [sys.executable, "-m", "noma_gym"]
SLOTS = 10
VARIANTS = [
    ("NomaWsr-v0", {"power": "ftpc", "csi_delay": 2, "csi_error": 0.1, "sic_residual": 0.05}),
    ("NomaWsr-v0", {"fading": "TDL-B", "speed_kmh": 30, "max_subcarrier_power_w": 0.08}),
    ("NomaFair-v0", {"speed_kmh": [3, 60], "power": "equal"}),
    ("NomaQueues-v0", {"traffic": "full", "reward": "kept", "deadline_slots": 3}),
    ("NomaQueues-v0", {"deadline_slots": 3}),
    ("OverloadedOfdma-v0", {"fading": "rayleigh", "num_subcarriers": 12}),
    ("FadingOfdma-v0", {"fading": "none", "path_loss": False, "csi_delay": 0}),
    ("MultiUserOfdma-v0", {"objective": "min_power", "max_power_w": 1.0, "csi_delay": 1}),
    ("MultiUserOfdma-v0", {"objective": "sum_rate", "instances": "matching"}),
    ("HarvestingHetNet-v0", {"scenario": 2, "harvest": "solar", "reward": "gee"}),
    ("SolarHetNet-v0", {"harvest": "uniform", "csi_error": 0.01}),
]


def _spread(size, step):
    """Numbers in [0, 1) that depend on no library's generator."""
    return (np.arange(1, size + 1) ** 2 * 7919 + (step + 1) ** 2 * 104_729) % 1009 / 1009


def _action(space, step):
    if isinstance(space, gym.spaces.Box):
        return (2 * _spread(space.shape[0], step) - 1).astype(np.float32)
    if isinstance(space, gym.spaces.Discrete):
        return int(_spread(1, step)[0] * space.n)
    return (_spread(len(space.nvec), step) * space.nvec).astype(np.int64)


def _digest(values):
    """A weighted sum, which moves if any entry changes its value or its place."""
    flat = np.ravel(values).astype(float)
    return float(flat @ (1 + _spread(len(flat), 0)))


def trajectory(env_id, settings):
    """Return two episodes: each slot's observation and reward, and each key of `info` in sum."""
    env = gym.make(env_id, episode_length=SLOTS, **settings)
    record = {"observations": [], "rewards": [], "ends": [], "info": {}}
    step = 0
    for seed in (11, None):
        seen, over = _digest(env.reset(seed=seed)[0]), False
        while not over:
            observation, reward, *ends, info = env.step(_action(env.action_space, step))
            step, over, seen = step + 1, any(ends), seen + _digest(observation)
            for key, value in info.items():
                record["info"][key] = record["info"].get(key, 0.0) + _digest(value)
            if info["slot_done"]:
                record["observations"].append(seen)
                record["rewards"].append(reward)
                seen = 0.0
        record["ends"].append(ends)
    space = env.observation_space
    return record | {"spaces": [str(env.action_space), _digest(space.low), _digest(space.high)]}


def baseline_return(env_id, policy):
    """Return what a named baseline earns in a short episode."""
    settings = {"episode_length": 1 if policy == "search" else 4}
    settings |= {"deadline_slots": 2} if "Queues" in env_id else {}
    report = noma_gym.evaluate(env_id, [policy], 1, seed=5, quiet=True, **settings)
    return report["policies"][policy]["return"]["mean"]


def parameters(function):
    """Return a function's parameters as [name, kind, default]."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def names():
    """Return the parameters of every public name; None for one that is not called."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}:{name}"] = parameters(value) if callable(value) else None
    return found


def flags():
    """Return every command's arguments and flags."""
    from noma_gym.cli import app

    group = typer.main.get_command(app)
    return {
        name: [flag for each in command.params for flag in each.opts]
        for name, command in {"": group, **group.commands}.items()
    }


def _run(*words, **options):
    done = subprocess.run([*COMMAND, *words], check=True, stdout=subprocess.PIPE, **options)
    return done.stdout


def _store_files(folder):
    from stable_baselines3 import PPO

    from noma_gym.agents import SharedPolicy, make_vec_env

    small = ["--set=num_users=3", "--set=num_subcarriers=2"]
    recipe = [f"--recipe={key}" for key in ("width=2", "layers=1", "num_envs=64", "minibatch=64")]
    _run("train", "NomaWsr-v0", "--steps=128", "--out=run", *small, *recipe, cwd=folder)
    tune = ["--episodes=1", "--set=episode_length=5", "--out=tuning.json"]
    _run("tune", "FadingOfdma-v0", *tune, cwd=folder)
    envs = make_vec_env("NomaWsr-v0", 2, num_users=3, num_subcarriers=2)
    options = {"n_steps": 32, "seed": 0, "policy_kwargs": {"shape": envs.shape, "critic": False}}
    PPO(SharedPolicy, envs, **options).save(folder / "shared_policy.zip")
    _run("benchmark", "suite.toml", "--out=results", "--allow-unsafe-pickle", cwd=folder)
    (folder / "solution.json").write_bytes(_run("solve", "problem.json", "--json", cwd=folder))
    report = _run("evaluate", "NomaWsr-v0", "--episodes=2", "--json", *small)
    (folder / "report.json").write_bytes(report)
    (folder / "spec.json").write_text(gym.make("NomaWsr-v0", num_users=3).spec.to_json())


def record(folder):
    """Write the surface, and a file of each format beside `suite.toml` and `problem.json`."""
    listed = json.loads(_run("list", "--json"))
    cases = [
        (env_id, {"action": form})
        for env_id in listed
        for form in ("assignment", "scores", "sequential", "shares")
        if form != "shares" or "load" in listed[env_id]["settings"]
    ]
    surface = {
        "names": names(),
        "flags": flags(),
        "defaults": {
            env_id: {name: each["default"] for name, each in entry["settings"].items()}
            for env_id, entry in listed.items()
        },
        "returns": {
            env_id: {name: baseline_return(env_id, name) for name in entry["policies"]}
            for env_id, entry in listed.items()
        },
    }
    (folder / "surface.json").write_text(json.dumps(surface, indent=1) + "\n")
    lines = (json.dumps([*case, trajectory(*case)]) + "\n" for case in cases + VARIANTS)
    (folder / "trajectories.jsonl").write_text("".join(lines))
    _store_files(folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
