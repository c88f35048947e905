"""Building and improving selections, for rate targets and for the uplink."""

import itertools
from collections.abc import Iterator

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.problem import IDLE
from noma_gym.envs.noma.scoring import Scorer

MAX_TRIALS = 20_000


def _moves(picks: Ints, users: Ints, swaps: bool) -> Iterator[Ints]:
    """Give each neighbour of `picks`, which may change meanwhile."""
    places = list(np.ndindex(picks.shape))
    for user, place in itertools.product(users.tolist(), places):
        if user not in picks[place[0]].tolist():
            trial = picks.copy()
            trial[place] = user
            yield trial
    for one, other in itertools.combinations(places, 2) if swaps else ():
        if (
            picks[one] not in picks[other[0]].tolist()
            and picks[other] not in picks[one[0]].tolist()
        ):
            trial = picks.copy()
            trial[one], trial[other] = picks[other], picks[one]
            yield trial


def improve(scorer: Scorer, picks: Ints, max_trials: int = MAX_TRIALS) -> Ints:
    """Give a place to another user, or swap two places' users, for as long as that helps."""
    picks, best, users = picks.copy(), scorer.score(picks), np.arange(scorer.cnr.shape[1])
    while True:
        before = best
        for trial in itertools.islice(_moves(picks, users, True), max_trials):
            max_trials -= 1
            score = scorer.score(trial)
            if score > (best.served, best.merit + 1e-10 * abs(best.merit)):
                picks[:], best = trial, score
        if best == before:
            return picks


def give_place(scorer: Scorer, picks: Ints, user: int) -> Ints:
    """Return the picks with a user in the one more place that scores best, if any helps."""
    return max([picks, *_moves(picks, np.array([user]), False)], key=scorer.score)


def pair_near_with_far(cnr: Floats, places: int) -> Ints:
    """Return groups of users far apart in mean gain, which take turns at choosing a subcarrier.

    The users are dealt to the groups from the strongest down, back and forth, so the strongest
    joins the weakest. A group takes the free subcarrier with the highest product of its gains. If
    places are too few, the weakest users get none. Each row has its strongest user first.
    """
    users, subcarriers = cnr.shape
    count = min(-(-users // places), subcarriers)
    ranked = np.argsort(-cnr.mean(axis=1), kind="stable")[: count * places]
    dealt = np.r_[ranked, np.full(count * places - len(ranked), IDLE)].reshape(places, count)
    dealt[1::2] = dealt[1::2, ::-1]
    picks, free = np.full((subcarriers, places), IDLE), np.ones(subcarriers, dtype=bool)
    quality = np.log(cnr + 1e-300)
    for group in itertools.islice(itertools.cycle(dealt.T), subcarriers):
        group = group[group != IDLE]
        n = np.where(free, quality[group].sum(axis=0), -np.inf).argmax()
        picks[n, : len(group)] = group[np.argsort(-cnr[group, n], kind="stable")]
        free[n] = False
    return picks
