import numpy as np
import pytest
from scipy import integrate, stats
from toys import grid_graph

from helpers.fields import car_priors, leroux
from helpers.models import counts


def assert_draws_follow(draws, grid, log_density):
    below = integrate.cumulative_simpson(np.exp(log_density), x=grid, initial=0)
    assert stats.kstest(draws, lambda x: np.interp(x, grid, below / below[-1])).pvalue > 1e-5


@pytest.mark.parametrize("priors", ["default", "pc"])
def test_overdispersion_draws_density_and_derivatives_agree(priors):
    rng, grid = np.random.default_rng(0), np.linspace(-30, 4, 20_001)
    density, slope, curvature = counts.log_overdispersion_prior(grid, priors)
    draws = np.log([counts.draw_overdispersion(priors, rng) for _ in range(5000)])
    assert_draws_follow(draws, grid, density)
    for function, derivative in (density, slope), (slope, curvature):
        numerical = np.gradient(function, grid)
        np.testing.assert_allclose(numerical[1:-1], derivative[1:-1], rtol=1e-4, atol=1e-4)


def test_smoothing_distance_is_the_divergence_of_the_contrasts():
    graph = grid_graph(3, 4)
    variances = np.linalg.eigvalsh(np.linalg.inv(leroux.precision(graph, 0.7).toarray()))[:-1]
    distance = car_priors.SmoothingPrior.for_graph(graph).distance(0.7)
    assert distance**2 == pytest.approx(np.sum(variances - 1 - np.log(variances)))


def test_smoothing_and_persistence_draws_follow_their_densities():
    rng, grid = np.random.default_rng(0), np.linspace(1e-4, 1 - 1e-5, 20_001)
    prior = car_priors.SmoothingPrior.for_graph(grid_graph(3, 4))
    density = np.vectorize(prior.log_density)(grid)
    assert_draws_follow([prior.draw(rng) for _ in range(2000)], grid, density)
    draws = np.array([car_priors.draw_persistence(rng) for _ in range(5000)])
    grid = grid[grid < 0.99]
    assert_draws_follow(draws[draws < 0.99], grid, car_priors.persistence_log_density(grid))
    assert np.mean(draws > 0.9) == pytest.approx(0.1, abs=0.02)
