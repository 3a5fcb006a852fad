import numpy as np
import pytest
from scipy import stats

from helpers.engines.laplace.importance import Pool, importance_sample, pareto_smooth
from helpers.engines.laplace.proposal import Proposal
from helpers.inference.chains import mixing


def unit_guess(d):
    return Proposal(np.ones(1), np.zeros((1, d)), np.eye(d)[None], np.array([20.0]))


@pytest.mark.parametrize("spread", [0.1, 1, 4])
def test_smoothing_agrees_with_arviz(spread):
    from arviz_stats.base import array_stats

    log_ratios = np.random.default_rng(0).normal(0, spread, 2500)
    log_weights, expected_k = array_stats.psislw(-log_ratios)
    weights, k = pareto_smooth(log_ratios)
    assert k == pytest.approx(float(expected_k), abs=1e-6)
    np.testing.assert_allclose(weights, np.exp(log_weights), rtol=1e-5)


def test_the_proposal_has_the_density_that_it_draws_from():
    scales = np.array([[[2, 0.8], [0.8, 1]], [[0.5, 0], [0, 3]]])
    shares, centres, freedom = np.array([0.3, 0.7]), np.array([[0, 1], [4, -2]]), np.array([9, 20])
    proposal = Proposal(shares, centres, np.linalg.cholesky(scales), freedom)
    points = proposal.draw(20_000, np.random.default_rng(0))
    parts = [stats.multivariate_t(*each) for each in zip(centres, scales, freedom, strict=True)]
    np.testing.assert_allclose(
        np.exp(proposal.log_density(points)), shares @ [part.pdf(points) for part in parts]
    )
    direction = np.array([1, 1])
    margin = stats.t(freedom, centres @ direction, np.sqrt(direction @ scales @ direction))
    assert stats.kstest(points @ direction, lambda x: margin.cdf(x[:, None]) @ shares)[1] > 1e-5


def test_a_poor_guess_is_adapted_to_a_curved_and_skewed_target():
    def target(x):
        return stats.loggamma(1).logpdf(x[:, 0] - 3) + stats.norm(x[:, 0] ** 2 / 4).logpdf(x[:, 1])

    rng = np.random.default_rng(0)
    pool = importance_sample(target, unit_guess(2), 8000, rng, lambda fraction: None)
    first, second = pool.resample(8000, rng).T
    mean, variance = 3 - np.euler_gamma, np.pi**2 / 6
    assert pool.pareto_k < 0.7
    assert (first.mean(), first.std()) == pytest.approx((mean, variance**0.5), rel=0.08)
    assert second.mean() == pytest.approx((mean**2 + variance) / 4, abs=0.1)


def test_uneven_weights_show_in_k_and_in_the_effective_size_of_the_draws():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4000, 1))
    pool = Pool.of(points, rng.exponential(1.5, 4000))
    assert pool.pareto_k > 0.7
    assert mixing(pool.resample(2000, rng).reshape(1, 4, 500))["ess_bulk"] < 400
