"""How fast `leroux-ar` is, and why. Run on an idle machine:

    python tests/benchmarks/leroux_speed.py [density] [gradient] [samplers] [seeds] [--seconds 300]

With no names it runs them all. The paper's parameterisation would need days to converge on England,
so each baseline runs as many iterations as fit in `--seconds`. Its ESS then comes from unconverged
chains and flatters it, which makes each speed-up a lower bound.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from helpers import Graph, LerouxAR, Panel, Sampling, fit, load_dataset, summarise
from helpers.engines import cmdstan
from helpers.engines.hmc.leroux.target import Target
from helpers.fields import leroux
from helpers.sources import stan_program

RNG = np.random.default_rng(0)
# What the paper's version costs on England, used only to decide how many iterations to ask for.
SECONDS_PER_BASELINE_ITERATION = 2.5


def best_milliseconds(action, repeats=5):
    action()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return 1000 * min(times)


def strip(n_areas):
    """A grid ten areas wide."""
    labels = [f"{area:05d}" for area in range(n_areas)]
    across = [(labels[i], labels[i + 1]) for i in range(n_areas - 1) if i % 10 != 9]
    return Graph.from_edges([*across, *zip(labels, labels[10:], strict=False)])


def density(_):
    """One evaluation of a 43-week field's density, in milliseconds."""
    rows = {}
    for n_areas in (30, 100, 300, 1000, 3000):
        graph, field = strip(n_areas), RNG.normal(size=(43, n_areas))

        def dense(graph=graph, field=field):
            root = linalg.cholesky(leroux.precision(graph, 0.9).toarray())
            shocks = np.vstack([field[0], field[1:] - 0.6 * field[:-1]]) @ root.T
            return len(field) * np.log(np.diag(root)).sum() - (shocks**2).sum() / 2

        def sparse(graph=graph, field=field):
            return leroux.log_density(field, graph, 0.9, 0.6, 1.0)

        rows[n_areas] = {"dense": best_milliseconds(dense, 3), "sparse": best_milliseconds(sparse)}
    return pd.DataFrame(rows).T.rename_axis("areas")


def copies(panel, n_copies):
    """Several unconnected Englands side by side."""

    def tiled(values):
        parts = [
            values.assign_coords(area=[f"{copy}{area}" for area in panel.areas])
            for copy in range(n_copies)
        ]
        return xr.concat(parts, "area")

    edges = [(f"{n}{a}", f"{n}{b}") for n in range(n_copies) for a, b in panel.graph.edges]
    return Panel(
        tiled(panel.counts),
        Graph.from_edges(edges),
        population=tiled(panel.population),
        covariates={name: tiled(values) for name, values in panel.covariates.items()},
        history=tiled(panel.history),
    )


def gradient(_):
    """One gradient of the compiled density, in milliseconds."""
    rows, england = {}, load_dataset("england")
    for n_copies in (1, 10):
        panel = copies(england, n_copies)
        target = Target(LerouxAR().inputs(panel))
        start = target.with_anchor(LerouxAR().initial_values(panel, RNG), RNG)
        position = target.position(start)
        took = best_milliseconds(lambda t=target, x=position: t.log_density(x), 50)
        rows[panel.counts.size] = {"ms": took, "ns per cell": 1e6 * took / panel.counts.size}
    return pd.DataFrame(rows).T.rename_axis("cells")


def samplers(seconds):
    """The least bulk ESS of any parameter for each second, warm-up included, compiling not."""
    england, paper = load_dataset("england"), LerouxAR(parameterisation="paper")
    each = max(int(seconds / SECONDS_PER_BASELINE_ITERATION / 2), 8)
    baseline = Sampling(chains=2, tune=each, draws=each)
    cmdstan.compile_with_cmdstan(stan_program(paper.stan_file))
    fit(paper, england, sampling=Sampling(draws=1, tune=1, chains=1, max_depth=1), check=False)
    runs = {
        "paper's, CmdStan": {"model": paper, "engine": "stan", "sampling": baseline},
        "paper's, PyMC": {"model": paper, "sampling": baseline},
        "ours": {"model": LerouxAR()},
    }
    rows = {}
    for name, settings in runs.items():
        result = fit(panel=england, check=False, cache=name == "ours", **settings)
        table, took = summarise(result), result.attrs["sampling_seconds"]
        rows[name] = {
            "seconds": took,
            "gradients a draw": float(result["sample_stats"]["n_steps"].mean()),
            "R-hat": table["r_hat"].max(),
            "ESS": table["ess_bulk"].min(),
            "ESS a second": table["ess_bulk"].min() / took,
        }
    return pd.DataFrame(rows).T


def seeds(_):
    """Where each chain of the default fit is at the end of its warm-up, on five seeds."""
    model, england, rows = LerouxAR(), load_dataset("england"), {}
    sampling = replace(model.sampling_for("pymc", "quick"), draws=4, thin=1)
    for seed in range(5):
        draws = fit(model, england, seed=seed, sampling=sampling, check=False)["posterior"]
        tier_3 = draws["growth_effect"].sel(covariate="tier_3")
        rows[seed] = {
            "least smoothing": float(draws["growth_smoothing"].min()),
            "least intercept": float(draws["growth_intercept"].min()),
            "greatest tier 3": float(tier_3.max()),
        }
    return pd.DataFrame(rows).T.rename_axis("seed")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (density, gradient, samplers, seeds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seconds", type=float, default=300)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        table = parts[name](arguments.seconds)
        print(f"\n{parts[name].__doc__}\n{table.round(4).to_string()}", flush=True)
