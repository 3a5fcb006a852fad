"""A model and an engine need only the files that the architecture page names."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from helpers.paths import PACKAGE, project_root

MODEL = """
from dataclasses import dataclass
import numpy as np
from helpers.models.base import CELLS, Model

@dataclass(frozen=True)
class OneRate(Model):
    name = "one-rate"

    def outputs(self, panel):
        return {"rate": (), "mean": CELLS}

    def stan_data(self, panel):
        return {"n": panel.counts.size, "y": panel.counts.values.ravel().astype(int)}

    def forecast(self, panel, draws, horizon, rng):
        mean = draws["rate"][:, None, None] * np.ones((horizon, len(panel.areas)))
        return {"mean": mean, "count": rng.poisson(mean)}

    def pymc(self, panel): ...
    def simulate(self, panel, rng, parameters=None): ...
"""
STAN = """
data { int n; array[n] int y; }
parameters { real<lower=0> rate; }
transformed parameters { vector[n] mean = rep_vector(rate, n); }
model { rate ~ gamma(4, 0.2); y ~ poisson(rate); }
"""
ENGINE = """
import numpy as np
from helpers.engines.base import Check, Run

def sample(model, panel, sampling, seed, advance):
    y, shape = panel.counts.values, (sampling.chains, sampling.draws)
    rate = np.random.default_rng(seed).gamma(4 + y.sum(), 1 / (0.2 + y.size), shape)
    outputs = {"rate": rate, "mean": rate[..., None, None] * np.ones(y.shape)}
    yield Run(outputs, {}, "conjugacy", 0.0, (Check("the error", 0, 0.1),))
"""
LINES = {
    "models/__init__.py": ("MODELS = {", '"one-rate": ("one_rate", "OneRate"),'),
    "engines/__init__.py": ("list[Method]] = {", '"exact": [Method("exact", (), ("one-rate",))],'),
    "settings.py": ("Engine = Literal[", '"exact", '),
}


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["stanli", "exact"])
def test_a_new_model_is_reported_by_an_old_engine_and_by_a_new_one(engine, tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "src/helpers")
    shutil.copytree(project_root() / "stan", tmp_path / "stan")
    (package / "models/one_rate.py").write_text(MODEL)
    (tmp_path / "stan/one_rate.stan").write_text(STAN)
    (package / "engines/exact.py").write_text(ENGINE)
    for name, (opening, line) in LINES.items():
        source = (package / name).read_text("utf-8")
        (package / name).write_text(source.replace(opening, opening + line), "utf-8")

    weeks = pd.date_range("2021-01-03", periods=5, freq="7D", name="date")
    counts = pd.DataFrame({"A": [9, 12, 7, 11, 10], "B": [8, 13, 10, 9, 14]}, weeks)
    counts.to_csv(tmp_path / "counts.csv")
    program = "import sys; from helpers.cli import main; sys.exit(main())"
    arguments = f"report counts.csv --model one-rate --engine {engine} --out out".split()
    environment = os.environ | {"PYTHONPATH": str(package.parent), "EPIBOOK_CACHE_DIR": "cache"}
    command = [sys.executable, "-c", program, *arguments]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    table = pd.read_csv(tmp_path / "out/summary.csv", index_col=0)
    assert table.at["rate", "mean"] == pytest.approx(107 / 10.2, abs=0.25)
