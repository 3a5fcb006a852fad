"""An invented epidemic on England's real map, drawn from the leroux-ar model.

Parameters are close to those that Alaimo Di Loro, Böhning and Sahu estimated. Each field's local
part is drawn from its prior. Its national mean, which that prior leaves almost free, is set week
by week so that the total follows `NATIONAL_CASES`. Tiers answer to the simulated cases.
"""

from functools import cache

import geopandas
import numpy as np
import pandas as pd
from scipy import linalg
from scipy.interpolate import PchipInterpolator

from helpers.datasets.derived import read_map
from helpers.datasets.england import areas, panels, restrictions
from helpers.datasets.england.cases import WEEKS
from helpers.graph import Graph
from helpers.panel import Panel

SEED = 2020
LAG_WEIGHT = np.array([0.7, 0.2, 0.1])
AREA_EFFECT = {"log_density": 0.07, "log_jobseekers": 0.02, "log_house_price": -0.06}
TIER_EFFECT = np.array([0, 0, -0.08, -0.22, -0.23])
GROWTH_FIELD = {"smoothing": 0.998, "persistence": 0.65, "scale": 0.18}
BASELINE_FIELD = {"smoothing": 0.98, "persistence": 0.57, "scale": 0.98}
IMMUNE_WEEKS = 30

NATIONAL_CASES = {
    "2020-02-02": 20,
    "2020-03-01": 400,
    "2020-04-12": 30_000,
    "2020-05-17": 18_000,
    "2020-07-12": 4_000,
    "2020-08-23": 8_000,
    "2020-10-04": 65_000,
    "2020-11-08": 160_000,
    "2020-12-06": 100_000,
    "2021-01-03": 330_000,
    "2021-03-07": 40_000,
    "2021-05-09": 12_000,
    "2021-07-18": 250_000,
    "2021-09-05": 170_000,
    "2021-11-21": 250_000,
    "2022-01-02": 900_000,
    "2022-02-20": 250_000,
}
# From each date, the shares of areas, least affected first, that are in tiers 1 to 4.
_TIER_SHARES = {
    "2020-10-14": (0.75, 0.20, 0.05, 0),
    "2020-10-24": (0.55, 0.30, 0.15, 0),
    "2020-12-02": (0.05, 0.60, 0.35, 0),
    "2020-12-20": (0.02, 0.38, 0.35, 0.25),
    "2020-12-31": (0, 0.05, 0.25, 0.70),
}
# Per cent from baseline under the tightest restrictions.
_MOBILITY_IN_LOCKDOWN = {"retail": -60, "residential": 18, "workplaces": -45, "grocery": -18}


@cache
def simulate_england() -> Panel:
    """All 108 weeks. Only the map, names, regions, populations and lockdown dates are real."""
    rng = np.random.default_rng(SEED)
    places = areas.merged_map(read_map("england"), {"region": "first", "population": "sum"})
    graph = areas.neighbours(places)
    places = places.join(_characteristics(places, graph, rng))
    counts, tier = _epidemic(places, graph, rng)
    lockdown = restrictions.lockdown_by_week(WEEKS, places.index)
    return panels.assemble(counts, places, graph, tier, _mobility(tier, lockdown, rng))


def simulate_south_east() -> Panel:
    """The South-East, with Buckinghamshire's cases dealt out to its districts at random."""
    england = simulate_england()
    districts = read_map("england").loc[areas.BUCKINGHAMSHIRE_DISTRICTS]
    county = england.counts.sel(area=areas.BUCKINGHAMSHIRE).values.astype(int)
    shares = districts["population"] / districts["population"].sum()
    counts = np.random.default_rng(SEED).multinomial(county, shares)
    return panels.south_east(england, districts, pd.DataFrame(counts, WEEKS, districts.index))


def _local_field(
    graph: Graph, rng: np.random.Generator, smoothing: float, persistence: float, scale: float
) -> np.ndarray:
    """A Leroux-AR field less each week's mean, shape (time, area)."""
    precision = smoothing * graph.laplacian.toarray() + (1 - smoothing) * np.eye(len(graph))
    noise = rng.standard_normal((len(graph), len(WEEKS)))
    field = scale * linalg.solve_triangular(linalg.cholesky(precision), noise).T
    for week in range(1, len(WEEKS)):
        field[week] += persistence * field[week - 1]
    return field - field.mean(axis=1, keepdims=True)


def _characteristics(
    places: geopandas.GeoDataFrame, graph: Graph, rng: np.random.Generator
) -> pd.DataFrame:
    density = places["population"] / (places.to_crs("EPSG:27700").area / 1e6)
    urban = np.log(density / density.median())
    wealth, hardship = _local_field(graph, rng, smoothing=0.99, persistence=0, scale=0.4)[:2]
    return pd.DataFrame(
        {
            "density": density,
            "jobseekers": 0.4 * np.exp(0.15 * urban - 0.5 * wealth + hardship),
            "house_price": 260_000 * np.exp(0.05 * urban + wealth),
        }
    )


def _epidemic(
    places: geopandas.GeoDataFrame, graph: Graph, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts and tiers, by week and area."""
    population = places["population"].to_numpy(float)
    area_effect = panels.standardised_logs(places).dot(pd.Series(AREA_EFFECT)).to_numpy()
    log_growth = area_effect + _local_field(graph, rng, **GROWTH_FIELD)
    baseline = population * np.exp(_local_field(graph, rng, **BASELINE_FIELD))
    total = _national_curve() * rng.lognormal(0, 0.04, len(WEEKS))
    # The baseline explains over half of a quiet week, and a smaller part of a wave.
    baseline_total = total * np.minimum(0.55 * (total / 4_000) ** -0.25, 0.7)
    baseline_total *= rng.lognormal(0, 0.1, len(WEEKS))
    lockdown = restrictions.lockdown_by_week(WEEKS, places.index).to_numpy(bool)

    counts, tier = np.zeros(baseline.shape), np.zeros(baseline.shape, dtype=int)
    for week in range(len(WEEKS)):
        earlier = counts[:week][::-1]
        susceptible = 1 - earlier[:IMMUNE_WEEKS].sum(axis=0) / population
        mean = _scaled_to(baseline_total[week], baseline[week] * susceptible)
        if week:
            growth = log_growth[week] + TIER_EFFECT[np.where(lockdown[week - 1], 4, tier[week - 1])]
            spread = LAG_WEIGHT[:week] @ earlier[:3] * np.exp(growth) * susceptible
            mean += _scaled_to(total[week] - baseline_total[week], spread)
            tier[week] = _tiers(WEEKS[week], earlier[0] / population, graph)
        counts[week] = rng.poisson(mean)
    return pd.DataFrame(counts, WEEKS, places.index), pd.DataFrame(tier, WEEKS, places.index)


def _national_curve() -> np.ndarray:
    """A smooth positive curve that passes through `NATIONAL_CASES` and overshoots none."""
    days = (pd.to_datetime(list(NATIONAL_CASES)) - WEEKS[0]).days
    curve = PchipInterpolator(days, np.log(list(NATIONAL_CASES.values())))
    return np.exp(curve((WEEKS - WEEKS[0]).days))


def _scaled_to(total: float, values: np.ndarray) -> np.ndarray:
    return total * values / values.sum()


def _tiers(sunday: pd.Timestamp, last_rate: np.ndarray, graph: Graph) -> np.ndarray:
    """Higher tiers go where last week's rate was high in an area and around it."""
    thursday = sunday - restrictions.THURSDAY_TO_SUNDAY
    if thursday not in restrictions.OCTOBER_SYSTEM.union(restrictions.DECEMBER_SYSTEM):
        return np.zeros(len(graph), dtype=int)
    shares = _TIER_SHARES[max(date for date in _TIER_SHARES if pd.Timestamp(date) <= thursday)]
    concern = last_rate + 2 * last_rate @ graph.weights("row")
    rank = (concern.argsort().argsort() + 0.5) / len(graph)
    return 1 + np.searchsorted(np.cumsum(shares), rank)


def _mobility(
    tier: pd.DataFrame, lockdown: pd.DataFrame, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Indices that follow the restrictions, and are unknown for the same first weeks."""
    easing = np.interp(np.arange(len(WEEKS)), [15, 26, 60, 75], [1, 0.4, 0.4, 0.2])
    tightness = (0.15 * tier + 0.6 * lockdown).add(easing, axis="index").rolling(2).mean()
    return {
        name: (depth * (tightness + rng.normal(0, 0.08, tier.shape)))
        .loc["2020-05-24":]
        .reindex(WEEKS)
        for name, depth in _MOBILITY_IN_LOCKDOWN.items()
    }
