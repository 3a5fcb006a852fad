"""Find the second mode of `leroux-ar`, and weigh it against the first.

The modes lie at opposite ends of `growth_smoothing`. With w its logit, the slope of the log
marginal posterior of w is the posterior mean, given w, of the joint log density's slope in w. So
holding w at each point of a grid, averaging that slope and integrating it gives the marginal
posterior along the whole way between them, which is known as path sampling.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from threadpoolctl import threadpool_limits

from helpers.book import seeds
from helpers.engines.base import Run
from helpers.engines.hmc.leroux.chain import LerouxChain
from helpers.engines.hmc.leroux.moves import RidgeMove
from helpers.engines.hmc.leroux.sampler import sample, usual_start
from helpers.inference.labelling import label_run
from helpers.models.base import Values
from helpers.models.leroux_ar import Inputs, LerouxAR
from helpers.panel import Panel
from helpers.settings import Sampling, available_cores

_FIRST, _SETTLING = Sampling(tune=300, max_depth=5), Sampling(tune=120, max_depth=5)


class _SmoothingHeld(RidgeMove):
    """A move that leaves alone `growth_smoothing`, the first coordinate after the cells."""

    def __init__(self, inputs: Inputs, start: Values, rng: np.random.Generator) -> None:
        super().__init__(inputs, start, rng)
        self.target.metric.block[0] = 0

    def _held(self) -> list[int]:
        return [0]


def poor_start(inputs: Inputs, rng: np.random.Generator) -> Values:
    """A start with low, rough growth, which leaves the baseline to explain the waves."""
    start = usual_start(inputs, rng)
    pressure = np.tensordot(start["lag_weight"], inputs.lagged, 1)
    log_growth = rng.normal(-1.6, 0.1, pressure.shape)
    rate = (np.where(inputs.observed, inputs.counts, pressure) + 0.5) / inputs.susceptible
    baseline = np.maximum(rate - pressure * np.exp(log_growth), rate / 10)
    return start | {
        "log_growth": log_growth,
        "log_baseline": np.log(baseline / inputs.offset),
        "growth_smoothing": np.asarray(0.1),
        "growth_persistence": np.asarray(0.2),
        "growth_scale": np.asarray(0.1),
    }


def smoothing_profile(
    inputs: Inputs, start: Values, grid: np.ndarray, rng: np.random.Generator, iterations: int = 30
) -> pd.DataFrame:
    """The log marginal posterior of logit `growth_smoothing`, visiting `grid` in the order given.

    Returns, by grid point: `slope`, `log_posterior` (0 at its highest), and a draw of
    `growth_intercept`. A chain that lags behind the grid understates the far end, so go both ways.
    """
    move = _SmoothingHeld(inputs, start, rng)
    chain, index = LerouxChain(move, tries_shocks=False), 2 * move.target.n_cells
    rows = []
    for visit, logit in enumerate(grid):
        position = move.hmc.position.copy()
        position[index] = logit
        move.hmc.move_to(position)
        if visit % 6 == 0:
            for _ in chain.warm_up(_FIRST if visit == 0 else _SETTLING):
                pass
        slopes = []
        for _ in range(iterations):
            chain.advance(2**_SETTLING.max_depth)
            slopes.append(move.hmc.gradient[index])
        outputs = chain.draw()
        rows.append((np.mean(slopes[iterations // 3 :]), float(outputs["growth_intercept"])))
    table = pd.DataFrame(rows, pd.Index(grid, name="logit"), ["slope", "growth_intercept"])
    height = cumulative_trapezoid(table["slope"], grid, initial=0)
    return table.assign(log_posterior=height - height.max()).sort_index()


def profiles_both_ways(model: LerouxAR, panel: Panel, grid: np.ndarray) -> dict[str, pd.DataFrame]:
    """`smoothing_profile` going `up` from the poor start, and `down` from the usual one."""
    inputs = model.inputs(model.prepare(panel))

    def sweep(start: Any, order: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
        return smoothing_profile(inputs, start(inputs, rng), order, rng)

    starts, rngs = (poor_start, usual_start), seeds.rng().spawn(2)
    with threadpool_limits(1), ThreadPoolExecutor(min(2, available_cores())) as pool:
        up, down = pool.map(sweep, starts, (grid, grid[::-1]), rngs)
    return {"up": up, "down": down}


def split_run(model: LerouxAR, panel: Panel, usual: Sampling, poor: Sampling) -> xr.DataTree:
    """A fit whose first chains start as usual and whose last start poorly, with equal draws."""
    panel = model.prepare(panel)
    runs = [
        next(sample(model, panel, sampling, seeds.seed(), lambda fraction: None, start))
        for start, sampling in ((usual_start, usual), (poor_start, poor))
    ]
    outputs, statistics = (
        {name: np.concatenate([first[name], last[name]]) for name in first}
        for first, last in ([run.outputs for run in runs], [run.statistics for run in runs])
    )
    return label_run(Run(outputs, statistics, "compiled HMC", 0), model, panel, seeds.seed())
