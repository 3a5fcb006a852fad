"""At fixed variances, every Gaussian model must equal statsmodels' Kalman smoother."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from helpers import Graph, laplace
from helpers.engines.laplace import Field, Harmonic, Level, Regression, Season, Trend

pytestmark = pytest.mark.slow  # numba compiles

N, HORIZON, NOISE = 48, 5, 0.4
RNG = np.random.default_rng(0)
Z = RNG.normal(size=N + HORIZON)
Y = RNG.normal(size=N).cumsum()
Y[[20, 21, 33, N - 1]] = np.nan

TURN = np.array([[np.cos(np.pi / 6), np.sin(np.pi / 6)], [-np.sin(np.pi / 6), np.cos(np.pi / 6)]])
GROWTH = np.array([[1.0, 1], [0, 1]])
QUARTERS = np.array([[-1.0, -1, -1], [1, 0, 0], [0, 1, 0]])

# Each case: our model; the transition, loadings and shocks' sds; our states' places in the vector.
CASES = {
    "level": (Level(scale=0.7), [[1]], [1], [0.7], {"level": 0}),
    **{
        f"trend {a}, {b}": (
            Trend(level_scale=a, slope_scale=b), GROWTH, [1, 0], [a, b], {"level": 0, "slope": 1}
        )
        for a, b in [(0.3, 0.1), (0, 0.1), (0.3, 0), (0, 0)]
    },
    **{
        f"harmonic {a}, {b}": (
            Harmonic(12, scale=a, partner_scale=b),
            TURN,
            [1, 0],
            [a, a if b is None else b],
            {"wave": 0, "wave_partner": 1},
        )
        for a, b in [(0.3, 0.1), (0.2, None), (0, None)]
    },
    **{
        f"trend and season {a}": (
            Trend(level_scale=0.2, slope_scale=0.05) + Season(4, scale=a),
            linalg.block_diag(GROWTH, QUARTERS),
            [1, 0, 1, 0, 0],
            [0.2, 0.05, a, 0, 0],
            {"level": 0, "slope": 1, "season": 2},
        )
        for a in (0.15, 0)
    },
    **{
        f"regression {a}, {b}": (
            Level(scale=a) + Regression("z", scale=b),
            np.eye(2),
            [np.ones_like(Z), Z],
            [a, b],
            {"level": 0, "z_effect": 1},
        )
        for a, b in [(0, 0.2), (0.3, 0)]
    },
}  # fmt: skip


def smooth(y, transition, design, shocks, noise, start=None):
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    size = len(transition)
    smoother = KalmanSmoother(y.shape[1], size, size, tolerance=0)
    smoother.bind(np.ascontiguousarray(y))
    smoother["transition"], smoother["design"] = np.array(transition, float), design
    smoother["selection"], smoother["state_cov"], smoother["obs_cov"] = np.eye(size), shocks, noise
    if start is None:
        smoother.initialize_diffuse()
    else:
        smoother.initialize_known(np.zeros(size), start)
    result = smoother.smooth()
    sd = np.sqrt(np.diagonal(result.smoothed_state_cov))
    return result.smoothed_state.T, sd, result.llf_obs.sum()


@pytest.mark.parametrize("case", CASES)
def test_series_with_gaps_and_a_forecast(case):
    model, transition, loadings, scales, places = CASES[case]
    padded = np.r_[Y, np.full(HORIZON, np.nan)][:, None]
    design = np.array([loadings], float)
    mean, sd, _ = smooth(padded, transition, design, np.diag(scales) ** 2.0, [[NOISE**2]])

    posterior = laplace.fit(model, Y, noise_scale=NOISE, covariates={"z": Z}, horizon=HORIZON)
    for name, place in places.items():
        ours = posterior.marginal(name)
        assert np.abs(ours["mean"].values - mean[:, place]).max() < 1e-6
        assert np.abs(ours["sd"].values - sd[:, place]).max() < 1e-6


@pytest.mark.parametrize("structure", ["generic1", "leroux"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("gap", [np.s_[4], np.s_[4, 1]], ids=["rotated", "general"])
def test_space_time_fields_and_their_marginal_likelihood(structure, order, gap):
    graph = Graph.from_edges(["AB", "BC", "CA", "CD", "EF"], "ABCDEFG")
    y = np.random.default_rng(1).normal(size=(9, 7)).cumsum(axis=0)
    y[gap] = np.nan
    eye, laplacian = np.eye(7), graph.laplacian.toarray()

    def covariance(scale, dependence):
        precision = {
            "leroux": (1 - dependence) * eye + dependence * laplacian,
            "generic1": eye - dependence * laplacian / np.linalg.eigvalsh(laplacian)[-1],
        }
        return scale**2 * np.linalg.inv(precision[structure])

    shocks = linalg.block_diag(*[covariance(0.5, 0.9), covariance(0.2, 0.6)][:order])
    mean, sd, log_likelihood = smooth(
        np.r_[y, np.full((2, 7), np.nan)],
        np.kron(GROWTH[:order, :order], eye),
        np.eye(7, 7 * order),
        shocks,
        covariance(0.3, 0.8) + 0.01**2 * eye,
        start=shocks,
    )

    slope = {"slope_scale": 0.2, "slope_dependence": 0.6} if order == 2 else {}
    model = Field(order, scale=0.5, dependence=0.9, structure=structure, **slope)
    model += Field(0, scale=0.3, dependence=0.8, structure=structure, name="error")
    shuffled = pd.DataFrame(y, columns=list(graph.areas)).iloc[::-1, ::-1]
    posterior = laplace.fit(model, shuffled, graph=graph, noise_scale=0.01, horizon=2)

    assert posterior.log_evidence == pytest.approx(log_likelihood, abs=1e-6)
    for name, first in [("field", 0), ("field_slope", 7)][:order]:
        ours = posterior.marginal(name)
        assert np.abs(ours["mean"].unstack().values - mean[:, first : first + 7]).max() < 1e-6
        assert np.abs(ours["sd"].unstack().values - sd[:, first : first + 7]).max() < 1e-6
