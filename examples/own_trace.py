"""Train on the first 80% of your own channels, and test on the rest."""

import tempfile
from pathlib import Path

import numpy as np

import noma_gym
from noma_gym.agents import train

with tempfile.TemporaryDirectory() as folder:
    # Made-up measurements, time × users × subcarriers. The array's name gives its unit.
    trace = Path(folder, "channels.npz")
    np.savez(trace, snr_db=np.random.default_rng(0).normal(15, 8, (1000, 4, 3)))

    run = train("NomaWsr-v0", Path(folder, "run"), steps=20_000, trace=trace, trace_part="train")
    policies = {"optimal": "optimal", "agent": run, "random": "random"}
    noma_gym.evaluate("NomaWsr-v0", policies, episodes=20, trace=trace, trace_part="test")
