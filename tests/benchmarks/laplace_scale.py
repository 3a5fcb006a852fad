"""Time and memory of bym2 with engine="laplace", on a simulated grid of areas.

python tests/benchmarks/laplace_scale.py AREAS WEEKS
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from toys import grid_graph

import helpers

TRUTH = {"intercept": 0, "field_scale": 0.15, "spatial_share": 0.5, "field_persistence": 0.9}


def simulate(n_areas, n_times):
    """The median area expects 10 cases a week, and one in twenty under 1.5 or over 70."""
    rows, rng = (
        max(r for r in range(1, int(n_areas**0.5) + 1) if n_areas % r == 0),
        np.random.default_rng(0),
    )
    graph = grid_graph(rows, n_areas // rows)
    sizes = np.outer(1.5 ** np.sin(np.arange(n_times) / 8), rng.lognormal(np.log(10), 1.2, n_areas))
    expected = pd.DataFrame(sizes, columns=list(graph.areas))
    frame = helpers.Panel(expected.round(), graph, expected=expected)
    return helpers.BYM2().simulate(frame, rng, TRUTH)


if __name__ == "__main__":
    panel, truth = simulate(*map(int, sys.argv[1:]))
    wall, processor = time.perf_counter(), time.process_time()
    fit = helpers.fit(helpers.BYM2(), panel, engine="laplace", check=False, cache=False)
    table = helpers.summarise(fit)[["mean", "sd"]].assign(truth=pd.Series(TRUTH))
    print(
        f"{time.perf_counter() - wall:.0f} s, {time.process_time() - processor:.0f} CPU s,", end=" "
    )
    print(
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB.", fit.attrs["sampler"]
    )
    print(helpers.diagnose(fit).message, table, sep="\n")
    field = fit["posterior/field"][:, :, :: max(panel.shape[0] // 8, 1)]
    errors = (truth["field"][field.time] - field.mean(("chain", "draw"))) / field.std(
        ("chain", "draw")
    )
    print(f"Root mean square of the field's errors, in sds: {float((errors**2).mean()) ** 0.5:.3f}")
