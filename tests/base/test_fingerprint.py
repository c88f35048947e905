import sys
from types import ModuleType

import numba
import pytest

from noma_gym.base.fingerprint import fingerprint

FILES = {
    "far": """
from typing import NamedTuple
import numpy as np
from noma_gym.base.jit import inline, kernel
ALONE, DOTTED, HIDDEN, UNUSED = 0.1, 0.2, 0.3, 0.4
TABLE = np.arange(2000.0)
class Pair(NamedTuple):
    left: int
    right: float
@inline
def deep(x, step=11):
    return x + HIDDEN + TABLE[step]
@kernel
def callee(x):
    return deep(x) * 12
""",
    "near": """
import far
from far import ALONE, callee, kernel
def make(enclosed):
    @kernel
    def caller(pair):
        return callee(pair.left) + ALONE + far.DOTTED + enclosed
    return caller
caller = make(13)
""",
}


def after_edit(monkeypatch, old="", new=""):
    for name, text in FILES.items():
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
        exec(text.replace(old, new), vars(sys.modules[name]))
    pair = sys.modules["far"].Pair(left=1, right=1.0)
    return fingerprint(sys.modules["near"].caller, numba.typeof(pair))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.1", "0.5"),
        ("0.2", "0.5"),
        ("0.3", "0.5"),
        ("2000.0)", "2000.0); TABLE[1000] = 0"),
        ("11", "21"),
        ("12", "12.0"),
        ("13", "23"),
        ("x + HIDDEN", "x - HIDDEN"),
        ("left: int\n    right: float", "right: float\n    left: int"),
    ],
)
def test_whatever_reaches_the_code_counts(monkeypatch, old, new):
    assert after_edit(monkeypatch, old, new) != after_edit(monkeypatch)


@pytest.mark.parametrize(("old", "new"), [("0.4", "0.5"), ("@inline", "# A remark.\n@inline")])
def test_nothing_else_counts(monkeypatch, old, new):
    assert after_edit(monkeypatch, old, new) == after_edit(monkeypatch)
