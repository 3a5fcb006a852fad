"""Write the files that speed.py reads, in the current folder.

    python tests/benchmarks/simulated_files.py (grid ROWS COLUMNS WEEKS [SEED] | england COPIES)

It is a process of its own, because a child's peak memory starts at its parent's.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from toys import grid_graph

from helpers import BYM2, Panel, load_dataset

TRUTH = {"intercept": 0, "field_scale": 0.15, "spatial_share": 0.5, "field_persistence": 0.9}


def grid(rows, columns, weeks, seed=0):
    """From `bym2`. The median area expects 10 cases a week; one in ten, under 1.5 or over 70."""
    graph, rng = grid_graph(rows, columns), np.random.default_rng(seed)
    people = pd.Series(rng.lognormal(np.log(50_000), 1.2, len(graph)).round(), graph.areas)
    dates = pd.date_range("2015-01-04", periods=weeks, freq="7D", name="date")
    rate = 1.5 ** np.sin(np.arange(weeks) / 8) / 5000
    expected = pd.DataFrame(np.outer(rate, people), dates, graph.areas)
    panel, _ = BYM2().simulate(Panel(expected.round(), graph, expected=expected), rng, TRUTH)
    pd.DataFrame(panel.counts.values.astype(int), dates, graph.areas).to_csv("counts.csv")
    people.rename("population").rename_axis("area").to_csv("people.csv")
    pd.DataFrame(graph.edges, columns=["from", "to"]).to_csv("edges.csv", index=False)


def england(copies):
    """England's districts side by side `copies` times, with 104 weeks of random counts."""
    panel = load_dataset("england")
    west, _, east, _ = panel.geometry.total_bounds
    shapes = pd.concat(
        panel.geometry.translate(copy * (east - west)).rename(index=lambda a, c=copy: f"{a}-{c}")
        for copy in range(copies)
    )
    shapes.rename_axis("code").to_file("map.geojson")
    weeks = pd.date_range("2020-03-08", periods=104, freq="7D").strftime("%d/%m/%Y")
    table = pd.MultiIndex.from_product([shapes.index, weeks], names=["code", "date"]).to_frame()
    table["cases"] = np.random.default_rng(0).negative_binomial(1, 0.003, len(table))
    table["population"] = np.repeat(np.tile(panel.population.astype(int), copies), len(weeks))
    table.to_csv("counts.csv", index=False)
    if copies == 1:
        table.to_excel("counts.xlsx", index=False)


if __name__ == "__main__":
    {"grid": grid, "england": england}[sys.argv[1]](*map(int, sys.argv[2:]))
