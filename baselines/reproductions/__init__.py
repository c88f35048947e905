"""The papers' experiments, with each published claim beside what this package measures."""

from noma_gym.base.errors import unknown
from noma_gym.base.progress import progress_bar

from . import complexity, hetnet, link, multicell, noma, overloaded
from .claims import Reproduction

PAPERS = {
    "noma": noma,
    "overloaded": overloaded,
    "complexity": complexity,
    "hetnet": hetnet,
    "link": link,
    "multicell": multicell,
}


def reproduce(
    paper: str | None, *, quick: bool = False, quiet: bool = False
) -> dict[str, Reproduction]:
    """Return one paper's reproduction, or all, by name. Instances have the seeds 0, 1, …"""
    if paper is not None and paper not in PAPERS:
        raise unknown("paper", paper, PAPERS)
    results = {}
    for name in [paper] if paper else PAPERS:
        with progress_bar(name, 1, quiet=quiet) as advance:
            results[name] = PAPERS[name].run(quick, advance)
    return results
