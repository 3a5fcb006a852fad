"""Models as a notebook defines them: in `__main__`, with no file behind them."""

import os
import subprocess
import sys
import threading

import pytest

from helpers import PoissonAR
from helpers.digests import model_digest

CELL = """
import functools, logging, re
from dataclasses import dataclass, field
import numpy as np, pandas as pd
from helpers import PoissonAR

SPREAD, TABLE, unrelated = 1.5, pd.DataFrame({"x": [0.25, 0.5]}), 100
LOG, NAMES = logging.getLogger("mine"), {"a", "b", "c", re.compile("d")}
long = np.zeros(5000)
long[2500] = 10

def countdown(n):
    return countdown(n - 1) + 11 if n else 0

@functools.cache
def remembered(offset=12):
    return offset

def multiplier(factor):
    return lambda x: factor * x

class Mixin:
    inherited = 13

@dataclass(frozen=True, kw_only=True)
class Mine(Mixin, PoissonAR):
    hidden: float = field(default=14, repr=False)
    weights: np.ndarray = field(default_factory=lambda: long)
    attribute = 15
    scale = staticmethod(multiplier(16))
    shift = functools.partial(max, 17)

    def __post_init__(self):
        object.__setattr__(self, "undeclared", 18)

    @property
    def n_lags(self):
        return 19

    @functools.cached_property
    def total(self):
        return 20

    @classmethod
    def prior(cls):
        return 21

    def pymc(self, panel):
        import my_priors
        LOG.debug(NAMES)
        unrelated = [SPREAD * x for x in TABLE.x], countdown(2), remembered(), my_priors.WIDTH
        return super().pymc(panel), self.unrelated, np.exp(22)

model = Mine()
"""


@pytest.fixture(autouse=True)
def my_priors(tmp_path, monkeypatch):
    (tmp_path / "my_priors.py").write_text("WIDTH = 1")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("my_priors", None)


def run(cell):
    names = {"__name__": "__main__"}
    exec(cell, names)
    return names["model"]


@pytest.mark.parametrize("old", ["1.5", "0.25", "np.exp", *map(str, range(10, 23))])
def test_any_change_to_what_a_model_uses_changes_its_digest(old):
    changed = CELL.replace("100", "99")
    assert old in changed
    changed = changed.replace(old, "np.log" if old == "np.exp" else old + "1")
    assert model_digest(run(changed)) != model_digest(run(CELL))


def test_what_a_model_does_not_use_leaves_its_digest_alone():
    before = model_digest(model := run(CELL))
    assert model.total == 20 and repr(model)
    assert model_digest(model) == before
    assert model_digest(run("\n\n# Moved down.\n" + CELL.replace("100", "99"))) == before


def test_a_module_of_the_users_own_counts():
    before = model_digest(run(CELL))
    sys.modules["my_priors"].WIDTH = 2
    assert model_digest(run(CELL)) != before


def test_so_does_a_change_to_one_of_the_librarys_classes(monkeypatch):
    before = model_digest(PoissonAR())
    assert model_digest(PoissonAR(lags=2)) != before
    monkeypatch.setattr(PoissonAR, "pymc", lambda self, panel: None)
    assert model_digest(PoissonAR()) != before


def test_a_model_that_cannot_be_read_is_never_taken_for_another():
    model = run(CELL)
    object.__setattr__(model, "connection", threading.Lock())
    assert model_digest(model) != model_digest(model)


@pytest.mark.slow
def test_every_model_has_the_same_digest_in_another_session(tmp_path):
    code = CELL + (
        "from helpers.digests import model_digest\n"
        "from helpers.models import MODELS, model_class\n"
        "print(*map(model_digest, [model, *(model_class(name)() for name in MODELS)]))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second
    assert len(set(first.split())) == len(first.split()) > 5
