"""What a network must know of the environment that it acts in."""

from typing import NamedTuple

from noma_gym.envs.actions import ActionForm
from noma_gym.envs.layout import Layout
from noma_gym.problem import Quotas


class Shape(NamedTuple):
    """The sizes and rules of an environment. A network's weights depend on none of them."""

    layout: Layout
    quotas: Quotas
    action: str


def shape_of(form: ActionForm, action: str) -> Shape:
    """Return the shape of environments under an action form."""
    return Shape(form.layout, form.board.quotas, action)
