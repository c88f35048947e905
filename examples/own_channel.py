"""One's own channel: a function that gives the power gains of a whole episode."""

import noma_gym


def nakagami(rng, slots, users, subcarriers):
    """Nakagami fading with m = 3, and a path loss of 90 to 120 dB for each user."""
    mean_gain = 10 ** (-rng.uniform(90, 120, (1, users, 1)) / 10)
    return mean_gain * rng.gamma(3, 1 / 3, (slots, users, subcarriers))


noma_gym.evaluate("NomaWsr-v0", ["optimal", "jspa", "greedy"], episodes=20, channel=nakagami)
