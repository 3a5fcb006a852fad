"""The approximate steps, each against an exact answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from helpers import ConvergenceError, Graph, Panel, laplace
from helpers.engines.laplace import (
    Beta,
    Field,
    GammaPrecision,
    HalfNormal,
    Level,
    Regression,
    search,
)
from helpers.engines.laplace.components import blocks_of
from helpers.engines.laplace.integration import corners
from helpers.engines.laplace.latent import LatentField
from helpers.engines.laplace.layout import lay_out

slow = pytest.mark.slow  # numba compiles


@pytest.mark.parametrize(
    ("prior", "value", "cdf"),
    [
        (HalfNormal(0.3), np.exp, stats.halfnorm(scale=0.3).cdf),
        (GammaPrecision(2, 0.1), np.exp, lambda scale: stats.gamma(2, scale=10).sf(scale**-2)),
        (Beta(2, 5), special.expit, stats.beta(2, 5).cdf),
    ],
)
def test_priors_carry_their_jacobians(prior, value, cdf):
    mass = integrate.quad(lambda theta: np.exp(prior._log_density(theta)), -25, -1)[0]
    assert mass == pytest.approx(cdf(value(-1.0)))


@pytest.mark.parametrize(("dimension", "count"), [(2, 4), (4, 16), (5, 16), (6, 32), (8, 64)])
def test_any_four_coordinates_of_the_design_are_balanced(dimension, count):
    design = corners(dimension)
    assert design.shape == (count, dimension)
    for size in range(1, 5):
        for columns in itertools.combinations(range(dimension), size):
            assert design[:, columns].prod(axis=1).sum() == 0


@slow
def test_the_mean_is_corrected_for_small_counts():
    """With a flat prior and 3 events in 4 steps, the rate is Gamma(3, 4)."""
    posterior = laplace.fit(Level(scale=0), [1, 0, 2, 0], likelihood="poisson")
    exact, mode = special.digamma(3) - np.log(4), np.log(3 / 4)
    assert abs(mode - exact) > 0.17
    assert posterior.summary().loc["level", "mean"] == pytest.approx(exact, abs=0.01)


@slow
def test_poisson_evidence_is_close_to_the_gamma_integral():
    y = np.array([30, 41, 28])
    exact = special.gammaln(y.sum()) - y.sum() * np.log(3) - special.gammaln(y + 1).sum()
    posterior = laplace.fit(Level(scale=0), y, likelihood="poisson")
    assert posterior.log_evidence == pytest.approx(exact, abs=1e-3)


@slow
@pytest.mark.parametrize("likelihood", ["gaussian", "poisson"])
def test_the_gradient_equals_finite_differences(likelihood):
    rng = np.random.default_rng(0)
    y = pd.DataFrame(rng.poisson(2, (8, 3)), columns=list("ABC"))
    layout = lay_out(y, likelihood, {"z": rng.normal(size=8)}, Graph.from_edges(["AB", "BC"]), 0)
    model = Level() + Regression("z") + Field(2, start_scale=HalfNormal(1))
    field = LatentField(blocks_of(model, layout), layout, None)
    theta = rng.normal(-1, 0.3, len(field.free))
    rises = [
        field.evaluate(theta + step).log_density - field.evaluate(theta - step).log_density
        for step in 1e-3 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(field.evaluate(theta).gradient, np.array(rises) / 2e-3, atol=2e-3)


@slow
@pytest.mark.parametrize(("integration", "tolerance"), [("grid", 0.03), ("ccd", 0.1)])
def test_integration_equals_brute_force_over_a_dense_density(integration, tolerance):
    rng = np.random.default_rng(2)
    y = rng.normal(0, 0.7, 80).cumsum() + rng.normal(size=80)
    # Differencing removes the flat start, and leaves a Gaussian with known eigenvalues.
    difference = np.diff(np.eye(80), axis=0)
    eigenvalues, vectors = np.linalg.eigh(difference @ difference.T)
    level, noise = np.meshgrid(*[np.linspace(0.01, 2.5, 120)] * 2)
    sd = np.sqrt(level[..., None] ** 2 + noise[..., None] ** 2 * eigenvalues)
    log_joint = stats.norm.logpdf(np.diff(y) @ vectors, 0, sd).sum(axis=-1)
    log_joint += stats.halfnorm.logpdf(level) + stats.halfnorm.logpdf(noise)
    weights = special.softmax(log_joint)

    prior = HalfNormal(1)
    posterior = laplace.fit(Level(scale=prior), y, noise_scale=prior, integration=integration)
    evidence = special.logsumexp(log_joint) + 2 * np.log(level[0, 1] - level[0, 0])
    assert posterior.log_evidence == pytest.approx(evidence, abs=tolerance)
    for name, values in {"level_scale": level, "noise_scale": noise}.items():
        mean = (weights * values).sum()
        spread = np.sqrt((weights * (values - mean) ** 2).sum())
        assert abs(posterior.summary().loc[name, "mean"] - mean) < tolerance * spread
        assert posterior.summary().loc[name, "sd"] == pytest.approx(spread, rel=tolerance)


@slow
def test_quantiles_and_densities_describe_the_same_mixture():
    posterior = laplace.fit(Level(), [1.0, 3.0, 2.5, 4.0, 3.0, 5.5], horizon=2)
    row = posterior.marginal("level").loc[7]
    values = np.linspace(-60, row["q2.5"], 20_000)
    mass = np.trapezoid(posterior.density("level", values, at=7), values)
    assert mass == pytest.approx(0.025, abs=1e-5)


@slow
def test_two_rival_modes_are_covered_by_a_grid_and_refused_by_a_composite_design():
    rng = np.random.default_rng(3)
    y = rng.normal(0, 0.7, 100).cumsum() + rng.normal(size=100)
    prior = GammaPrecision(1, 5e-5)
    settings = {"model": Level(scale=prior), "data": y, "noise_scale": prior}
    posterior = laplace.fit(**settings)
    assert 0.01 < (posterior.hyperparameters["noise_scale"] < 0.1).mean() < 0.99
    with pytest.raises(ConvergenceError, match="separate modes"):
        laplace.fit(**settings, integration="ccd")


@slow
def test_counts_with_no_mode_are_an_error():
    with pytest.raises(ConvergenceError, match=r"did not converge.*every count"):
        laplace.fit(Level(), np.zeros(10), likelihood="poisson")


@slow
def test_a_search_that_stops_short_is_an_error(monkeypatch):
    monkeypatch.setattr(search, "MOST_ITERATIONS", 1)
    with pytest.raises(ConvergenceError, match="not a mode"):
        laplace.fit(Level(), np.random.default_rng(0).normal(size=60).cumsum())


@slow
def test_a_sparse_panel_with_an_unseen_area_recovers_its_rate():
    graph = Graph.from_edges(["AB", "BC", "CD"], "ABCDE")
    population = pd.Series([1e3, 2e3, 1e3, 3e3, 5e2], list("ABCDE"))
    counts = np.random.default_rng(0).poisson(1e-4 * population, (60, 5))
    table = pd.DataFrame(counts, columns=population.index).drop(columns="B")
    panel = Panel(table, graph, population=population)
    posterior = laplace.fit(Level(scale=0) + Field(1), panel, likelihood="poisson")
    level = posterior.summary().loc["level"]
    crude = np.log(table.values.sum() / 60 / population.drop("B").sum())
    assert level["mean"] == pytest.approx(crude, abs=0.15)
    unseen = posterior.marginal("predictor").loc[(0, "B"), "mean"]
    assert unseen == pytest.approx(crude + np.log(2e3), abs=0.15)


@slow
@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_units_do_not_matter(unit):
    rng = np.random.default_rng(5)
    z = rng.normal(size=50)
    y = 30 + rng.normal(0, 0.5, 50).cumsum() + z + rng.normal(size=50)
    model = Level() + Regression("z")
    plain = laplace.fit(model, y, covariates={"z": z}).marginal("z_effect")
    scaled = laplace.fit(model, y * unit, covariates={"z": z / unit}).marginal("z_effect")
    np.testing.assert_allclose(scaled / unit**2, plain, atol=5e-3)
