import numpy as np
import pandas as pd
import pytest
from scipy import stats
from toys import make_panel, with_gaps

from helpers import ConvergenceError, Panel, PoissonAR, Sampling, fit, forecast, summarise
from helpers.engines.laplace import importance
from helpers.engines.laplace.autoregression import Autoregression

EVERYTHING = {"likelihood": "negbin", "lags": 3, "season": 6, "trend": True}
MODELS = [
    PoissonAR(neighbour_weights="source"),
    PoissonAR(**EVERYTHING),
    PoissonAR(**EVERYTHING, priors="pc", neighbour_weights="binary"),
]


def laplace(model, panel, **options):
    return fit(model, panel, engine="laplace", cache=False, **options)


def posterior_and_points(model, panel):
    panel = model.prepare(with_gaps(panel, [(5, 1)]).hold_out(0.1, 0))
    fitted = Autoregression.of(model, panel)
    start = fitted.start(0.3)
    return panel, fitted, start + np.random.default_rng(0).normal(0, 0.4, (6, len(start)))


@pytest.mark.parametrize("model", MODELS)
def test_derivatives_match_finite_differences(model, toy_panel):
    _, fitted, (point, *_) = posterior_and_points(model, toy_panel)
    posterior, steps = fitted.posterior, 1e-5 * np.eye(len(point))
    gradient, hessian = posterior.derivatives(point)
    rises = posterior.log_density(point + steps) - posterior.log_density(point - steps)
    slopes = np.array([[posterior.derivatives(point + h)[0] for h in x] for x in (steps, -steps)])
    np.testing.assert_allclose(gradient, rises / 2e-5, rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(hessian, (slopes[0] - slopes[1]) / 2e-5, rtol=1e-6, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_density_and_outputs_are_those_of_the_pymc_model(model, toy_panel):
    import pytensor

    panel, fitted, points = posterior_and_points(model, toy_panel)
    ours, pymc_model = fitted.outputs(model, panel, points), model.pymc(panel)
    theirs = pymc_model.replace_rvs_by_values([pymc_model[name] for name in ours])
    evaluate = pytensor.function(
        pymc_model.value_vars, [pymc_model.logp(jacobian=False), *theirs], mode="FAST_COMPILE"
    )
    densities = []
    for index, point in enumerate(points):
        values = {}
        for rv in pymc_model.free_RVs:
            value = ours[rv.name][index] if rv.name in ours else point[fitted.places[rv.name]]
            value, transform = value.reshape([-1] * rv.ndim), pymc_model.rvs_to_transforms[rv]
            if transform:
                value = (
                    np.log(value) if not rv.ndim else (np.log(value) - np.log(value).mean())[:-1]
                )
            values[pymc_model.rvs_to_values[rv].name] = value
        density, *outputs = evaluate(**values)
        for name, expected in zip(ours, outputs, strict=True):
            np.testing.assert_allclose(ours[name][index], expected, rtol=1e-5, err_msg=name)
        jacobian = point[fitted.logged].sum() - (model.lags - 1) * np.log(ours["own_lag"][index])
        densities.append(density + jacobian)
    np.testing.assert_allclose(np.diff(fitted.posterior.log_density(points)), np.diff(densities))


def test_a_vanishing_overdispersion_leaves_the_poisson(toy_panel):
    _, poisson, points = posterior_and_points(PoissonAR(), toy_panel)
    _, negbin, _ = posterior_and_points(PoissonAR(likelihood="negbin"), toy_panel)
    log_spread = np.linspace(-25, -60, len(points))
    found = negbin.posterior.log_density(np.column_stack([points, log_spread])) - log_spread
    np.testing.assert_allclose(found, poisson.posterior.log_density(points), atol=1e-4, rtol=0)


def test_mostly_zero_counts_match_quadrature():
    counts = np.array([0, 0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0])
    own, level = np.meshgrid((np.arange(300) + 0.5) / 75, np.linspace(-10, 2, 300))
    mean = own[..., None] * counts[:-1] + np.exp(level)[..., None]
    mass = stats.poisson(mean).pmf(counts[1:]).prod(-1) * stats.norm.pdf(own)
    mass *= stats.logistic.pdf(level)

    panel = Panel(pd.DataFrame({"A": counts}))
    table = summarise(laplace(PoissonAR(), panel, sampling=Sampling(draws=2500)))

    for name, grid in (("own_lag", own), ("intercept", level)):
        centre = np.average(grid, weights=mass)
        sd = np.sqrt(np.average((grid - centre) ** 2, weights=mass))
        assert table.at[name, "mean"] == pytest.approx(centre, abs=0.06 * sd)
        assert table.at[name, "sd"] == pytest.approx(sd, rel=0.08)


@pytest.mark.slow
def test_a_rich_model_of_few_cases_agrees_with_nuts():
    model, panel = MODELS[2], with_gaps(make_panel(30, rate=0.25), [(9, 3)])
    long = Sampling(draws=2500, target_accept=0.9)
    nuts = summarise(fit(model, panel, engine="stanli", sampling=long, cache=False, check=False))
    ours = summarise(laplace(model, panel, sampling=long))
    assert (abs(ours["mean"] - nuts["mean"]) < 0.1 * nuts["sd"]).all()
    np.testing.assert_allclose(ours["sd"], nuts["sd"], rtol=0.1)


def test_a_fit_is_repeatable_has_the_lengths_asked_for_and_forecasts(toy_panel):
    lengths = Sampling(chains=2, draws=300)
    first, again, other = (
        laplace(MODELS[0], toy_panel, seed=seed, sampling=lengths) for seed in (1, 1, 2)
    )
    assert summarise(first).equals(summarise(again))
    assert not summarise(first).equals(summarise(other))
    assert forecast(first, 2)["count"].shape == (600, 2, 6)


def test_a_proposal_that_misses_the_posterior_fails_the_gate(toy_panel, monkeypatch):
    guess = Autoregression.guess

    def astray(fitted):
        proposal = guess(fitted)
        proposal.centres[:, fitted.places["level"]] += 10
        return proposal

    monkeypatch.setattr(Autoregression, "guess", astray)
    monkeypatch.setattr(importance, "_MOST_ROUNDS", 1)
    with pytest.raises(ConvergenceError, match="Pareto k"):
        laplace(PoissonAR(), toy_panel)
