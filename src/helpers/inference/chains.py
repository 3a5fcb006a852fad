"""Rank-normalised R-hat and effective sample sizes (Vehtari and others 2021).

They equal ArviZ's, which take longer to import than a quick fit takes to run, and which visit one
parameter at a time. `samples` has the axes (parameter, chain, draw).
"""

import numpy as np
from scipy import special

_FEWEST_DRAWS = 4


def mixing(samples: np.ndarray) -> dict[str, np.ndarray]:
    """`r_hat`, `ess_bulk` and `ess_tail` for each parameter, or NaN where there is none."""
    n_parameters, n_chains, n_draws = samples.shape
    if n_draws < _FEWEST_DRAWS or not n_parameters:
        return {name: np.full(n_parameters, np.nan) for name in ("r_hat", "ess_bulk", "ess_tail")}
    halves = np.concatenate([samples[..., : n_draws // 2], samples[..., -(n_draws // 2) :]], axis=1)
    with np.errstate(all="ignore"):
        bulk = _normal_scores(halves)
        folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        limits = np.quantile(samples, [0.05, 0.95], axis=(1, 2), keepdims=True)
        columns = {
            "r_hat": np.fmax(_r_hat(bulk), _r_hat(folded)) if n_chains > 1 else np.nan,
            "ess_bulk": _ess(bulk),
            "ess_tail": np.minimum(*(_ess(1.0 * (halves <= limit)) for limit in limits)),
        }
    unknown = np.isnan(samples).any(axis=(1, 2))
    return {name: np.where(unknown, np.nan, column) for name, column in columns.items()}


def _normal_scores(samples: np.ndarray) -> np.ndarray:
    """The normal quantile of each value's rank. Equal values share their mean rank."""
    flat = samples.reshape(len(samples), -1)
    order, size = np.argsort(flat, axis=1), flat.shape[1]
    fresh = np.ones(flat.shape, dtype=bool)
    fresh[:, 1:] = np.diff(np.take_along_axis(flat, order, axis=1)) != 0
    starts = np.flatnonzero(fresh)
    lengths = np.diff(starts, append=flat.size)
    by_half_rank = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    in_order = np.repeat(by_half_rank[2 * (starts % size) + lengths - 1], lengths)
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, in_order.reshape(flat.shape), axis=1)
    return scores.reshape(samples.shape)


def _r_hat(samples: np.ndarray) -> np.ndarray:
    between, within = samples.mean(axis=2).var(axis=1, ddof=1), samples.var(axis=2, ddof=1)
    return np.sqrt(between / within.mean(axis=1) + 1 - 1 / samples.shape[2])


def _ess(samples: np.ndarray) -> np.ndarray:
    """The autocorrelations are summed in pairs, for as long as those are positive (Geyer 1992)."""
    n_draws, size = samples.shape[2], samples[0].size
    means = samples.mean(axis=2)
    padded = 1 << (2 * n_draws - 1).bit_length()
    spectrum = np.fft.rfft(samples - means[..., None], padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power)[:, :n_draws] / n_draws
    within = covariance[:, :1] * n_draws / (n_draws - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1

    n_pairs = max((n_draws - 1) // 2, 1)
    even = correlation[:, : 2 * n_pairs : 2]
    pairs = even + correlation[:, 1 : 2 * n_pairs : 2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    last = np.arange(len(samples)), counted.sum(axis=1)
    summed = (np.minimum.accumulate(pairs[:, :-1], axis=1) * counted).sum(axis=1)
    remainder = np.where((even[last] > 0) | (pairs[last] >= 0), even[last], 0)
    time = np.maximum(2 * summed - 1 + remainder, 1 / np.log10(size))
    return np.where(np.ptp(samples, axis=(1, 2)) == 0, size, size / time)
