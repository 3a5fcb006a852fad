"""The BYM2 field in PyMC, in coordinates that sample well whether counts are large or small.

Where counts pin the log risk down, it is the best thing to sample. Where they say little, the
standardised innovations are. One data set holds both cases: counts fix the broad, slow patterns
and leave the fine, fast ones to the prior. So the sampler moves `raw`, a stand-in for the log
risk, and each pattern is shrunk from there by as much as the counts leave it to the prior. That
is a linear change of variables: `information` affects the speed and never the posterior.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from helpers.fields import bym2, icar
from helpers.graph import Graph


def field(
    raw: Any,
    regression: Any,
    graph: Graph,
    *,
    n_times: int,
    scale: Any,
    share: Any,
    persistence: Any,
    information: Any,
    sparse: bool,
) -> Any:
    """Add the field's density to the model being built, and return the field, (time, area).

    `raw` has a flat prior, and `information` is, for each area, the precision that a typical count
    gives its log risk. `persistence` is None for a single time.
    """
    excess = raw - regression
    n_steps = n_times - (persistence is not None)
    waves, cosine = map(pm.Data, ("waves", "cosine"), bym2.waves(n_steps))
    if persistence is None:
        persistence, first, known = 0.0, None, 0.0
    else:
        # The first time is N(0, I). What follows is its echo, plus a process that starts from 0.
        first, excess = excess[0][None], excess[1:]
        pm.Potential("first_time", pm.logp(pm.Normal.dist(), first).sum())
        known = pt.cumprod(pt.full_like(cosine, persistence))[:, None] * first

    damping = (1 + persistence**2 - 2 * persistence * cosine)[:, None]

    def data_share(signal: Any) -> Any:
        """The part of each wave's posterior precision that comes from the counts."""
        return signal / (signal + damping)

    variance = scale**2 * pt.ones_like(information)
    if sparse:
        smooth = scale * pt.sqrt(share) * _scaled_icar(graph, n_steps)
        known += smooth if first is None else _decay(persistence, n_steps) @ smooth
        variance *= 1 - share

    # Shrink each area's waves. An area with no counts ends up wholly non-centred.
    shrinkage = data_share(information * variance)
    weights = pt.sqrt(shrinkage) * (waves.T @ (excess - known))

    if not sparse:
        # Written on the eigenvectors of S, the field has independent columns. Each has its own
        # variance, and the shrinkage is corrected for that.
        spectrum, typical = bym2.spectrum(graph), information.mean()
        patterns = pm.Data("patterns", spectrum.patterns)
        variance *= 1 - share + share * pm.Data("pattern_variances", spectrum.variances)
        correction = data_share(typical * variance) / data_share(typical * scale**2)
        weights = pt.sqrt(correction) * (weights @ patterns)
        shrinkage *= correction

    series = waves @ weights
    pm.Potential("jacobian", 0.5 * pt.log(shrinkage).sum())
    pm.Potential("innovations", _autoregressions_logp(series, variance, persistence, n_steps))
    later = known + (series if sparse else series @ patterns.T)
    return later if first is None else pt.concatenate([first, later])


def _autoregressions_logp(series: Any, variance: Any, persistence: Any, n_steps: int) -> Any:
    """Each column is an autoregression that starts from 0, with its own innovation variance."""
    squares = series[0] ** 2
    if n_steps > 1:
        squares += ((series[1:] - persistence * series[:-1]) ** 2).sum(axis=0)
    return -0.5 * (squares / variance + series.shape[0] * pt.log(variance)).sum()


def _scaled_icar(graph: Graph, n_steps: int) -> Any:
    """A scaled intrinsic CAR for each step, from the edge list alone."""
    free = pm.Flat("intrinsic", shape=(n_steps, len(graph)))
    piece, (first, second) = graph.component_index, graph.edge_index.T
    sizes = np.bincount(piece)
    totals = pt.zeros((n_steps, len(sizes)))[:, piece].inc(free)
    roughness = icar.scale_factors(graph)[piece[first]] * (free[:, first] - free[:, second]) ** 2
    # A piece's mean is spare, so it gets a proper prior and is then removed. A lone area keeps it.
    pm.Potential("intrinsic_density", -0.5 * (roughness.sum() + (totals**2 / sizes).sum()))
    return free - (totals * (sizes > 1) / sizes)[:, piece]


def _decay(persistence: Any, n_steps: int) -> Any:
    """The matrix that accumulates innovations: persistence^(t - s) for s up to t."""
    gap = np.subtract.outer(np.arange(n_steps), np.arange(n_steps))
    return (gap >= 0) * persistence ** np.maximum(gap, 0)
