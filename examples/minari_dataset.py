"""Record a baseline's episodes as a Minari dataset, and load them back.

Needs `pip install 'minari[create,hdf5]'`. Datasets go to `MINARI_DATASETS_PATH`, or `~/.minari`.
"""

import gymnasium as gym
import minari

import noma_gym

name = "noma-gym/wsr/jspa-v0"
if name not in minari.list_local_datasets():
    env = minari.DataCollector(gym.make("NomaWsr-v0"))
    policy = noma_gym.make_policy("jspa", env)
    for seed in range(10**6, 10**6 + 5):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, _, terminated, truncated, _ = env.step(policy.predict(observation)[0])
            over = terminated or truncated
    env.create_dataset(name, algorithm_name="jspa", description="JSPA on NomaWsr-v0")
    env.close()

dataset = minari.load_dataset(name)
replay = dataset.recover_environment()
replay.reset(seed=10**6)
same = [replay.step(action)[1] for action in dataset[0].actions] == dataset[0].rewards.tolist()
print(f"{dataset.total_episodes} episodes, {dataset.total_steps} steps; replayed alike: {same}")
