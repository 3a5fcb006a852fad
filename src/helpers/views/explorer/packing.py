"""Thins and rounds a fit's draws until they fit in a web page. static/data.js unpacks them."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from helpers.scenarios import WhatIf
from helpers.scenarios.recursion import Rates, Setting
from helpers.settings import resolve_seed

GRID_UNIT = 2.0**-10

# A replay depends little on the fields, whereas they are most of a projection's uncertainty.
PAST_GRID_POINTS = 4
FUTURE_GRID_POINTS = 16

# The future's uniform numbers are dealt from one shuffled pool, whose size is prime.
LUCK_POOL = 4093


@dataclass(frozen=True)
class Packed:
    """`content` is the compressed arrays, and `layout` gives each one's type and place in it.

    `what_if` computes from exactly the numbers that the page will decode.
    """

    content: bytes
    layout: dict[str, Any]
    what_if: WhatIf


def pack(what_if: WhatIf, n_draws: int) -> Packed:
    whole, record = what_if._setting, what_if._setting.record
    kept = _representative(whole.multiplier, n_draws)
    setting = Setting(record, whole.lag_weight[kept], whole.multiplier[kept])
    counts = np.concatenate([record.earlier, record.counts])

    # In the past, the data pin A r + b and leave its split loose, so those are what is rounded.
    # Any rough value of A will do.
    pivot = counts[len(record.earlier) - 1 : -1, None] + 1
    past, future = what_if._past, what_if._future
    epidemic, baseline = pivot * past.growth[:, kept], past.baseline[:, kept]
    past_codes, past_grid = _encode(epidemic + baseline, epidemic / baseline, PAST_GRID_POINTS)
    total, odds = _decode(past_codes, past_grid)
    future_codes, future_grid = _encode(
        future.growth[:, kept], future.baseline[:, kept], FUTURE_GRID_POINTS
    )

    rng = np.random.default_rng(resolve_seed(None))
    pool = rng.permutation((np.arange(LUCK_POOL) + 0.5) / LUCK_POOL)
    n_weeks, _, n_areas = future_codes.shape
    luck = np.resize(pool, (len(kept), n_areas, n_weeks)).transpose(2, 0, 1).copy()
    arrays = {
        "counts": counts.T,
        "levels": record.levels.T.astype(np.uint8),
        "population": record.population,
        "familiarRates": record.familiar_rates.T.astype(float),
        "lagWeight": setting.lag_weight,
        "multiplier": setting.multiplier,
        "luck": pool,
        "luckNormal": special.ndtri(pool),
        "pastCodes": past_codes.T,
        "pastGrid": past_grid.swapaxes(1, 2),
        "futureCodes": future_codes.T,
        "futureGrid": future_grid.swapaxes(1, 2),
    }
    content, layout = b"", {}
    for name, array in arrays.items():
        start, content = len(content), content + array.tobytes()
        layout[name] = [array.dtype.name, start, len(content)]
    decoded = replace(
        what_if,
        _setting=setting,
        _past=Rates(total / (1 + odds) * odds / pivot, total / (1 + odds)),
        _future=Rates(*_decode(future_codes, future_grid), luck),
    )
    # The codes are close to noise, in which a search for repeats finds only false economies.
    squeezer = zlib.compressobj(strategy=zlib.Z_RLE)
    return Packed(squeezer.compress(content) + squeezer.flush(), layout, decoded)


def _representative(multiplier: np.ndarray, n_draws: int) -> np.ndarray:
    """Draws evenly spaced in order of their tier effects, so that the tails are well covered."""
    order = np.argsort(np.log(multiplier).sum(axis=1), kind="stable")
    n_draws = min(n_draws, len(order))
    return np.sort(order[((np.arange(n_draws) + 0.5) * len(order) / n_draws).astype(int)])


def _encode(first: np.ndarray, second: np.ndarray, n_points: int) -> tuple[np.ndarray, np.ndarray]:
    """Two positive arrays over (time, sample, area) as one of bytes, and each cell's two grids."""
    (high, high_grid), (low, low_grid) = (_round(np.log(x), n_points) for x in (first, second))
    grids = np.clip([*high_grid, *low_grid], -(2**15), 2**15 - 1)
    return high << 4 | low, grids.astype(np.int16)


def _round(values: np.ndarray, n_points: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Positions on an even grid for each cell, which keeps that cell's mean and variance."""
    mean, sd = values.mean(axis=1), values.std(axis=1)
    # Close to the spacing that rounds a normal variable with the least error.
    spacing = np.maximum(sd, GRID_UNIT) * 3 * n_points**-0.8
    positions = (values - mean[:, None]) / spacing[:, None] + n_points / 2
    codes = np.clip(positions, 0, n_points - 1).astype(np.uint8)
    step = np.round(sd / np.maximum(codes.std(axis=1), 0.5) / GRID_UNIT)
    return codes, [np.round(mean / GRID_UNIT - step * codes.mean(axis=1)), step]


def _decode(codes: np.ndarray, grids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, first_step, second, second_step = grids[:, :, None] * GRID_UNIT
    return np.exp(first + first_step * (codes >> 4)), np.exp(second + second_step * (codes & 15))
