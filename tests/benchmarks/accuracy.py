"""Compare the Laplace engine with long runs of NUTS, on real counts and on mostly zeros.

    python tests/benchmarks/accuracy.py FOLDER [CASE ...] [--seed N]

It needs `EPIBOOK_CHECKS_DIR`, and prints the table of book/reference/accuracy.md. Each NUTS run is
made once, and its moments are kept in FOLDER. The exit status is 1 if a fit passes its own check
although a parameter's mean is out by 0.1 posterior sd, or its sd by 10%.
"""

import argparse
import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from check_data import CHECK_DATA, HHH4
from toys import mostly_zero

from helpers import BYM2, CarAR, ConvergenceError, PoissonAR, Sampling, diagnose, fit
from helpers.inference.chains import mixing

OPTIONS = {"likelihood": "negbin", "priors": "pc"}
BASIC, RICH = PoissonAR(**HHH4), PoissonAR(lags=3, season=52, trend=True, **OPTIONS)
SIMULATED = {
    "zeros": mostly_zero,
    "long zeros": partial(mostly_zero, n_times=60, side=3),
    "no spread": partial(mostly_zero, n_times=60, side=3, own_lag=0.0, neighbour_lag=0.0),
}
# The data, the model, and the draws in each of NUTS's two chains.
CASES = {
    "measles": ("measles", BASIC, 4000),
    "chickenpox": ("chickenpox", BASIC, 2000),
    "flu": ("flu", BASIC, 1200),
    "glasgow": ("glasgow", CarAR(), 3000),
    "scotland": ("scotland", BYM2(), 8000),
    "zeros-poisson-ar": ("long zeros", BASIC, 6000),
    "no-spread-poisson-ar": ("no spread", BASIC, 6000),
    "zeros-car-ar": ("zeros", CarAR(), 5000),
    "zeros-bym2": ("zeros", BYM2(), 4000),
    "measles-3-lags-pc": ("measles", RICH, 3000),
    "scotland-negbin-pc": ("scotland", BYM2(**OPTIONS), 8000),
    "measles-bym2": ("measles", BYM2(), 2000),
}
# Only when named, since NUTS does not converge on it.
FURTHER = {"glasgow-negbin-pc": ("glasgow", CarAR(**OPTIONS), 2000)}
MOST_VALUES = 2e7


def moments(result):
    """A row for each parameter and for each cell of the field."""
    tables = {}
    for name, draws in result["posterior"].data_vars.items():
        if name not in ("risk", "mean"):
            values = np.moveaxis(draws.values.reshape(*draws.shape[:2], -1), -1, 0).astype(float)
            ess = np.nan if name == "field" else mixing(values)["ess_bulk"]
            columns = {"mean": values.mean((1, 2)), "sd": values.std((1, 2)), "ess": ess}
            tables[name] = pd.DataFrame(columns)
    return pd.concat(tables, names=["name", "index"])


def by_nuts(path, model, panel, draws):
    if not path.exists():
        started = time.process_time()
        sampling = Sampling(chains=2, tune=400, draws=draws, target_accept=0.85)
        result = fit(model, panel, sampling=sampling, check=False, cache=False)
        seconds = time.process_time() - started
        print(f"{path.stem}, {seconds:.0f} s: {diagnose(result).message}", file=sys.stderr)
        moments(result).to_csv(path)
    return pd.read_csv(path, index_col=[0, 1])


def compare(case, folder, seed):
    """Print the case's row, and say whether the engine was right or knew that it was not."""
    data, model, draws = (CASES | FURTHER)[case]
    checks = Path(os.environ["EPIBOOK_CHECKS_DIR"])
    panel = SIMULATED[data](model) if data in SIMULATED else CHECK_DATA[data].panel(checks)
    theirs = by_nuts(folder / f"{case}.csv", model, panel, draws)
    start = f"| {case} | `{model.name}` | {float((panel.counts == 0).mean()):.0%} |"
    # More draws than usual, where there is room, so that their own scatter is not the error.
    many = Sampling(draws=int(np.clip(MOST_VALUES // panel.counts.size // 4, 500, 5000)))
    try:
        result = fit(model, panel, engine="laplace", sampling=many, seed=seed, check=False)
    except ConvergenceError as error:
        print(start, error, flush=True)
        return True
    ours, passed = moments(result), diagnose(result).passed
    shift = ((ours["mean"] - theirs["mean"]) / theirs["sd"]).abs()
    errors = pd.DataFrame({"mean": shift, "sd": (ours["sd"] / theirs["sd"] - 1).abs()})
    worst = errors.drop("field", errors="ignore").max(skipna=False)
    field = "{:.3f}, {:.1%}".format(*errors.loc["field"].max()) if "field" in shift else ""
    print(
        f"{start} {worst['mean']:.3f}, {worst['sd']:.1%} | {field} | {theirs['ess'].min():,.0f} |",
        "passed |" if passed else "failed |",
        flush=True,
    )
    return (worst < 0.1).all() or not passed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--seed", type=int, default=0, help="of the Laplace fits")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    print("| case | model | zeros | worst parameter | worst cell | NUTS's least ESS | own check |")
    print("| --- " * 7 + "|")
    agreed = [compare(case, given.folder, given.seed) for case in given.cases]
    sys.exit(0 if all(agreed) else 1)
