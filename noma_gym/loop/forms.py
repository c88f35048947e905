"""The action forms by name."""

from noma_gym.loop.actions import ActionForm, Assignment, Power, Scores, Sequential, Shares
from noma_gym.loop.scheme_actions import InTurn, SequentialWithSchemes, WithSchemes
from noma_gym.loop.simulator import Simulator

FORMS: dict[str, type[ActionForm]] = {
    "assignment": Assignment,
    "scores": Scores,
    "power": Power,
    "sequential": Sequential,
    "shares": Shares,
    "schemes": InTurn,
}


def new_form(name: str, simulator: Simulator, *, with_schemes: bool = False) -> ActionForm:
    """Return one of a simulator's action forms, with a board of its own."""
    if with_schemes and name == "sequential":
        return SequentialWithSchemes(simulator)
    form = {**FORMS, **simulator.own_forms}[name](simulator)
    return WithSchemes(form, simulator) if with_schemes else form
