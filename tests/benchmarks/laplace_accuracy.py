"""Compare engine="laplace" with long NUTS runs, on the data in EPIBOOK_CHECKS_DIR and on zeros.

    python tests/benchmarks/laplace_accuracy.py FOLDER [CASE ...]

Each NUTS run is made once, and its moments are kept in FOLDER.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1]))
from classics import classic, mostly_zero

import helpers
from helpers import BYM2, CarAR, Sampling

OPTIONS = {"likelihood": "negbin", "priors": "pc"}
CASES = {  # the model, the data and the draws in each of two chains
    "scotland-bym2": (BYM2(), "scotland", 5000),
    "scotland-car": (CarAR(), "scotland", 5000),
    "scotland-bym2-options": (BYM2(**OPTIONS), "scotland", 5000),
    "glasgow-car": (CarAR(), "glasgow", 2000),
    "glasgow-bym2": (BYM2(), "glasgow", 1500),
    "glasgow-car-options": (CarAR(**OPTIONS), "glasgow", 1500),
    "zeros-bym2": (BYM2(), "zeros", 3000),
    "zeros-car": (CarAR(), "zeros", 3000),
    "measles-bym2": (BYM2(), "measles", 1500),
    "measles-car": (CarAR(), "measles", 1500),
    "chickenpox-bym2": (BYM2(), "chickenpox", 1000),
    "chickenpox-car": (CarAR(), "chickenpox", 1000),
    "flu-bym2": (BYM2(), "flu", 1000),
    "flu-car": (CarAR(), "flu", 1000),
}


def moments(fit, with_ess):
    """A row for each parameter and each cell of the field."""
    tables = {}
    for name, draws in fit["posterior"].data_vars.items():
        if name not in ("risk", "mean"):
            values = draws.values.reshape(*draws.shape[:2], -1)
            flat = values.reshape(-1, values.shape[-1])
            table = {
                "mean": flat.mean(0, float),
                "sd": flat.std(0, float),
                "skew": stats.skew(flat),
            }
            if with_ess:
                table["ess"] = array_stats.ess(np.moveaxis(values, -1, 0), method="mean")
            tables[name] = pd.DataFrame(table)
    return pd.concat(tables, names=["name", "index"])


def reference(path, model, panel, draws, engine):
    if not path.exists():
        started = sum(os.times()[:4])
        sampling = Sampling(chains=2, tune=400, draws=draws, target_accept=0.85)
        fit = helpers.fit(model, panel, engine=engine, sampling=sampling, check=False, cache=False)
        print(f"NUTS, {sum(os.times()[:4]) - started:.0f} s. {helpers.diagnose(fit).message}")
        moments(fit, with_ess=True).to_csv(path)
        scalars = [name for name, x in fit["posterior"].data_vars.items() if "area" not in x.dims]
        fit["posterior"].to_dataset()[scalars].to_netcdf(path.with_suffix(".nc"))
    return pd.read_csv(path, index_col=[0, 1])


def compare(ours, theirs):
    """The worst errors, and the root mean square, which for a field is mostly Monte Carlo error."""
    errors = pd.DataFrame(
        {
            "mean": (ours["mean"] - theirs["mean"]) / theirs["sd"],
            "sd": ours["sd"] / theirs["sd"] - 1,
            "skew": ours["skew"] - theirs["skew"],
        }
    ).groupby("name", sort=False)
    worst = errors.agg(lambda x: x.iloc[np.argmax(x.abs())]).add_prefix("worst ")
    typical = errors.agg(lambda x: np.sqrt(np.mean(x**2))).add_prefix("rms ")
    return worst.join(typical).assign(ess=theirs["ess"].groupby("name").min().round()).round(3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--engine", default="pymc", help="which engine runs NUTS")
    parser.add_argument("--nuts-only", action="store_true")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for case in arguments.cases:
        model, data, draws = CASES[case]
        checks = Path(os.environ["EPIBOOK_CHECKS_DIR"])
        panel = mostly_zero(model) if data == "zeros" else classic(checks, data)
        print(f"\n{case}: {panel!r}, {float((panel.counts == 0).mean()):.0%} zero", flush=True)
        theirs = reference(arguments.folder / f"{case}.csv", model, panel, draws, arguments.engine)
        if not arguments.nuts_only:
            started = time.process_time()
            many = Sampling(draws=int(np.clip(5e6 // panel.counts.size, 250, 5000)))
            fit = helpers.fit(
                model, panel, engine="laplace", sampling=many, check=False, cache=False
            )
            print(f"Laplace, {time.process_time() - started:.1f} s.", helpers.diagnose(fit).message)
            print(compare(moments(fit, with_ess=False), theirs).to_string(), flush=True)
