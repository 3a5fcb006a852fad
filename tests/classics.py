"""The classic data sets in EPIBOOK_CHECKS_DIR as panels, and counts that are mostly zero."""

import numpy as np
import pandas as pd
from toys import grid_graph

from helpers import Graph, Panel


def classic(checks, name):
    if name == "scotland":
        table = pd.read_csv(checks / "scotland_lip/counts.csv", dtype={"area": str}).assign(year=0)
        return _long(table, "area", ["aff"], checks / "scotland_lip")
    if name == "glasgow":
        folder = checks / "glasgow_pollution"
        return _long(pd.read_csv(folder / "counts.csv"), "IZ", ["jsa", "price", "pm10"], folder)
    if name == "chickenpox":
        counts = pd.read_csv(checks / "hungary_chickenpox/hungary_chickenpox.csv")
        edges = pd.read_csv(checks / "hungary_chickenpox/hungary_county_edges.csv")
        return Panel(counts.drop(columns="Date"), Graph.from_edges(edges.values[:, :2]))
    folder = checks / {"measles": "measles_weser_ems", "flu": "flu_bybw"}[name]
    counts = pd.read_csv(folder / "counts.csv").drop(columns=["year", "week"])
    areas = pd.read_csv(folder / "population.csv", dtype={"area": str}).set_index("area")
    return Panel(counts, _graph(folder), population=areas["population"])


def mostly_zero(model, n_times=20, seed=0):
    """Simulated on a grid, a separate pair and an island, with a tenth of the counts missing."""
    grid, rng = grid_graph(5, 5), np.random.default_rng(seed)
    graph = Graph.from_edges([*grid.edges, ("x", "y")], [*grid.areas, "x", "y", "z"])
    ones = pd.DataFrame(1.0, range(n_times), list(graph.areas))
    truth = {
        "intercept": -0.5,
        "field_scale": 0.7,
        "field_persistence": 0.7,
        "field_smoothing": 0.6,
        "spatial_share": 0.6,
    }
    panel, _ = model.simulate(Panel(ones, graph, expected=0.25 * ones), rng, truth)
    return panel.replace(counts=panel.counts.where(rng.random(panel.shape) > 0.1))


def _graph(folder):
    return Graph.from_edges(pd.read_csv(folder / "edges.csv", dtype=str).values)


def _long(table, area, covariates, folder):
    wide = table.pivot(index="year", columns=area)
    named = {name: wide[name] for name in covariates}
    return Panel(wide["observed"], _graph(folder), expected=wide["expected"], covariates=named)
