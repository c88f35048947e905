"""What a network must know of the environment that it acts in."""

from typing import NamedTuple

from noma_gym.base.problem import Quotas
from noma_gym.loop.actions import ActionForm
from noma_gym.loop.layout import Layout


class Shape(NamedTuple):
    """The sizes and rules of an environment. A network's weights depend on none of them."""

    layout: Layout
    quotas: Quotas
    action: str
    num_schemes: int = 0
    """How many coding schemes an action chooses from for each user."""


def shape_of(form: ActionForm, action: str) -> Shape:
    """Return the shape of environments under an action form."""
    return Shape(form.layout, form.board.quotas, action, form.num_schemes)
