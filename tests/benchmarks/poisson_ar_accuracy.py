"""`poisson-ar` by Laplace against long runs of NUTS.

    python tests/benchmarks/poisson_ar_accuracy.py [--keep FOLDER] [CASE ...]

It needs `EPIBOOK_CHECKS_DIR`. Each line gives the worst parameter of one default Laplace fit. The
exit status is 1 if a mean is out by 0.1 posterior sd, or an sd by 10%. --keep stores the NUTS runs.
"""

import argparse
import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from helpers import PoissonAR, diagnose, fit, summarise

sys.path.insert(0, str(Path(__file__).parents[1]))
from check_data import CHECK_DATA, HHH4
from toys import grid_graph, make_panel, with_gaps

BASIC = PoissonAR(**HHH4)
RICH = PoissonAR(likelihood="negbin", lags=3, season=52, trend=True, priors="pc")


def real(name):
    return CHECK_DATA[name].panel(Path(os.environ["EPIBOOK_CHECKS_DIR"]))


def mostly_zero(model, own_lag, neighbour_lag):
    template = model.prepare(make_panel(60, grid_graph(3, 4), rate=0.1).with_covariates([]))
    truth = {"own_lag": own_lag, "neighbour_lag": neighbour_lag, "intercept": -0.5, "trend": 0.0}
    truth |= {"season_sin": 0.5, "season_cos": 0.0, "overdispersion": 0.5}
    return with_gaps(model.simulate(template, np.random.default_rng(0), truth)[0], [(9, 2)])


# The model, its data, and the draws for each of four chains.
CASES = {
    "measles": (BASIC, lambda: real("measles"), 2500),
    "mostly-zero": (BASIC, lambda: mostly_zero(BASIC, 0.3, 0.05), 5000),
    "mostly-zero-no-spread": (BASIC, lambda: mostly_zero(BASIC, 0.0, 0.0), 5000),
    "chickenpox": (BASIC, lambda: real("chickenpox"), 1000),
    "measles-3-lags-pc": (RICH, lambda: real("measles"), 2500),
    "mostly-zero-3-lags-pc": (RICH, lambda: mostly_zero(RICH, 0.3, 0.0), 5000),
    "glasgow": (PoissonAR(), lambda: real("glasgow"), 2500),
    "flu": (BASIC, lambda: real("flu"), 500),
}


def by_nuts(model, panel, draws):
    """Straight from nutpie, without the mean of every cell, which so many draws could not hold."""
    import nutpie

    panel = model.prepare(panel)
    names = [name for name in model.outputs(panel) if name != "mean"]
    pymc_model = model.pymc(panel)
    if not (compiled := _compiled(model)):
        compiled.append(nutpie.compile_pymc_model(pymc_model, var_names=names))
    used = {variable.name for variable in compiled[0].shared_var_keys}
    data = {x.name: x.get_value() for x in pymc_model.data_vars if x.name in used}
    trace = nutpie.sample(
        compiled[0].with_data(**data),
        **{"draws": draws, "tune": 300, "chains": 4, "seed": 0, "target_accept": 0.9},
        cores=int(os.environ.get("EPIBOOK_CORES", 2)),
        progress_bar=False,
    )
    return summarise(xr.DataTree.from_dict({"posterior": trace["posterior"].to_dataset()}), names)


@cache
def _compiled(model):
    return []


def compare(name, keep, seed):
    model, load, draws = CASES[name]
    panel, stored = load(), keep and keep / f"{name}.csv"
    if stored and stored.exists():
        nuts = pd.read_csv(stored, index_col=0)
    else:
        nuts = by_nuts(model, panel, draws)
        if stored:
            nuts.to_csv(stored)
    result = fit(model, panel, engine="laplace", seed=seed, cache=False, check=False)
    ours = summarise(result)
    shift = ((ours["mean"] - nuts["mean"]) / nuts["sd"]).abs().max(skipna=False)
    stretch = (ours["sd"] / nuts["sd"] - 1).abs().max(skipna=False)
    print(
        f"{name:22} {float((panel.counts == 0).mean()):4.0%} zero  mean {shift:.3f} sd  "
        f"sd {stretch:.1%}  NUTS ESS {nuts['ess_bulk'].min():,.0f}  {diagnose(result).message}",
        flush=True,
    )
    return shift < 0.1 and stretch < 0.1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    agreed = [compare(name, given.keep, given.seed) for name in given.cases]
    sys.exit(0 if all(agreed) else 1)
