"""Coordinates in which `car-ar` samples well. They change the speed, and never the posterior.

Each log risk is sampled in units of its rough posterior sd, around a compromise between the
counts nearby and the regression.
"""

from typing import Any

import numpy as np

from helpers.graph import Graph

CLEAR_DISPERSION = 8.0


def evidence(
    counts: np.ndarray, expected: np.ndarray, observed: np.ndarray, graph: Graph
) -> dict[str, np.ndarray]:
    """A crude log risk for each cell, and how many cases' worth of trust it deserves.

    Both pool the cell with those next to it, so that a hidden or tiny count is anchored too.
    """
    counts, expected = np.where(observed, counts, 0.0), np.where(observed, expected, 0.0)
    cases, due, cells = (_pooled(x, graph) for x in (counts, expected, observed.astype(float)))
    crude = np.log((cases + 0.5) / (due + 0.5))
    overall = np.log((counts.sum() + 0.5) / (expected.sum() + 0.5))
    # This is near 1 if risks vary by chance alone. Far above, the regression is a poor guide.
    dispersion = np.mean((cases + 0.5) * (crude - overall) ** 2)
    trust = max(dispersion / CLEAR_DISPERSION, 1)
    return {"known_count": trust * cases / np.maximum(cells, 1), "crude": crude}


def flat_log_risk(
    known: dict[str, np.ndarray], regression: Any, scale: Any, overdispersion: Any
) -> Any:
    """Add to the PyMC model a log risk over (time, area) with a flat prior, given `evidence`."""
    import pymc as pm

    count, crude = (pm.Data(*item) for item in known.items())
    if overdispersion is not None:
        count /= 1 + overdispersion * count
    anchor, sd = pm.Flat("anchor"), (count + scale**-2) ** -0.5
    contrast = regression - pm.math.mean(regression)
    compromise = sd**2 * (count * crude + (anchor + contrast) / scale**2)
    log_risk = compromise + sd * pm.Flat("deviation", dims=("time", "area"))
    tether = pm.Normal.dist(log_risk.mean(), scale / pm.math.sqrt(crude.size))
    pm.Potential("coordinates", pm.math.log(sd).sum() + pm.logp(tether, anchor))
    return log_risk


def initial_values(shape: tuple[int, int], rng: np.random.Generator) -> dict[str, np.ndarray]:
    return {"anchor": rng.normal(0, 0.2, ()), "deviation": rng.normal(size=shape)}


def _pooled(values: np.ndarray, graph: Graph) -> np.ndarray:
    """Each cell's value plus those of its neighbours in space and in time."""
    total = values + values @ graph.adjacency
    total[1:] += values[:-1]
    total[:-1] += values[1:]
    return np.asarray(total)
