import numpy as np
import pandas as pd
import pytensor
import pytest
from parity import assert_same_density
from scipy import stats
from toys import grid_graph, make_panel, with_gaps

import helpers
from helpers import BYM2, Graph, InputError, Panel
from helpers.engines.pymc_density import unconstrainer
from helpers.fields import bym2
from helpers.models import bym2 as module
from helpers.models.exposure import expected_counts

TRUTH = {"intercept": 0.0, "field_scale": 0.2, "spatial_share": 0.7, "field_persistence": 0.8}
SHORT = helpers.Sampling(chains=2, tune=200, draws=300)
PUBLISHED_PRIORS = BYM2(coefficient_sd=5, scale_sd=5, share_shape=0.5)
PUBLISHED = pd.DataFrame(
    {"mean": [-0.217, 0.365, 0.514, 0.878], "sd": [0.129, 0.134, 0.089, 0.144]},
    ["intercept", "effect[aff]", "field_scale", "spatial_share"],
)


def covariance(graph, scale, share):
    spectrum = bym2.spectrum(graph)
    structured = spectrum.patterns * spectrum.variances @ spectrum.patterns.T
    return scale**2 * ((1 - share) * np.eye(len(graph)) + share * structured)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "panel", "sparse"),
    [
        (BYM2(), with_gaps(make_panel(5), [(2, 1), (slice(None), 3)]), False),
        (BYM2(likelihood="negbin", priors="pc"), make_panel(2), False),
        (PUBLISHED_PRIORS, make_panel(1), False),
        (BYM2(), make_panel(3, Graph.from_edges([], "AB")).with_covariates([]), False),
        (BYM2(), make_panel(4), True),
    ],
    ids=["gaps", "negbin-pc", "static", "no-edges", "sparse"],
)
def test_pymc_and_stan_agree(model, panel, sparse, monkeypatch):
    monkeypatch.setattr(module, "MOST_DENSE_AREAS", 0 if sparse else 1000)
    assert_same_density(model, panel)


@pytest.mark.slow
@pytest.mark.parametrize("n_times", [1, 3])
@pytest.mark.parametrize("sparse", [False, True])
def test_the_density_is_the_textbook_one_after_its_change_of_variables(
    n_times, sparse, monkeypatch
):
    """Dense SciPy densities, with a Jacobian found by probing the map from `raw` to the field."""
    monkeypatch.setattr(module, "MOST_DENSE_AREAS", 0 if sparse else 1000)
    model, panel = BYM2(scale_sd=0.3), make_panel(n_times, rate=4).with_covariates([])
    graph, built = panel.graph, model.pymc(panel)
    unconstrain = unconstrainer(built)
    field_of, log_density_of = (
        pytensor.function(built.value_vars, output, mode="FAST_COMPILE", on_unused_input="ignore")
        for output in (*built.replace_rvs_by_values([built["field"]]), built.logp())
    )

    def field_at(point):
        return field_of(**unconstrain(point))

    gaps = []
    for rng in np.random.default_rng(0).spawn(3):
        point = model.initial_values(panel, rng)
        scale, share, level = point["field_scale"], point["spatial_share"], point["level"]
        field, density = field_at(point), 0.0
        innovations = field
        if n_times > 1:
            p = point["field_persistence"]
            innovations = field[1:] - p * field[:-1]
            density += stats.norm.logpdf(field[0]).sum() + stats.norm.logpdf(p, 0.5, 0.3)
            density += np.log(0.99**2 - p**2)
        if sparse:
            smooth = stats.multivariate_normal(cov=covariance(graph, 1, 1), allow_singular=True)
            density += smooth.logpdf(point["intrinsic"]).sum()
            centre, spread = scale * np.sqrt(share) * point["intrinsic"], scale * np.sqrt(1 - share)
            density += stats.norm.logpdf(innovations, centre, spread).sum()
        else:
            normal = stats.multivariate_normal(cov=covariance(graph, scale, share))
            density += normal.logpdf(innovations).sum()
        nudges = np.eye(field.size).reshape(-1, *field.shape)
        jacobian = [(field_at(point | {"raw": point["raw"] + n}) - field).ravel() for n in nudges]
        mean = expected_counts(panel) * np.exp(level + field)
        density += (
            np.linalg.slogdet(jacobian)[1]
            + stats.poisson.logpmf(panel.counts.values, mean).sum()
            + stats.norm.logpdf(level)
            + stats.halfnorm.logpdf(scale, scale=0.3)
            + stats.beta.logpdf(share, 2, 2)
            + np.log(scale * share * (1 - share))
        )
        gaps.append(log_density_of(**unconstrain(point)) - density)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["pymc", "stanli"])
def test_scotland_matches_the_published_posterior(engine):
    scotland = helpers.load_dataset("scotland")
    scotland = scotland.replace(covariates={"aff": scotland.covariates["aff"] / 10})
    summary = helpers.summarise(helpers.fit(PUBLISHED_PRIORS, scotland, engine=engine))
    assert list(summary.index) == list(PUBLISHED.index)
    assert ((summary["mean"] - PUBLISHED["mean"]).abs() < PUBLISHED["sd"] / 4).all()
    assert summary["sd"].to_numpy() == pytest.approx(PUBLISHED["sd"].to_numpy(), rel=0.15)


@pytest.mark.slow
def test_intervals_for_hidden_areas_cover():
    template = make_panel(6, grid_graph(4, 4)).with_covariates([])
    hidden, covered = [0, 3, 5, 10, 13], []
    for seed in range(12):
        panel, truth = BYM2().simulate(template, np.random.default_rng(seed), TRUTH)
        panel = with_gaps(panel, [(slice(None), hidden)])
        chain = helpers.Sampling(chains=1, tune=150, draws=250)
        fit = helpers.fit(BYM2(), panel, engine="stanli", sampling=chain, check=False)
        # Changes test what the neighbours tell; levels would mostly test the first time's prior.
        change = np.diff(np.log(fit["posterior"]["risk"].values[0]), axis=1)[..., hidden]
        low, high = np.quantile(change, [0.05, 0.95], axis=0)
        actual = np.diff(np.log(truth["risk"]), axis=0)[:, hidden]
        covered.append((low < actual) & (actual < high))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("n_times", [1, 12])
def test_mostly_zero_counts_with_a_missing_week_fit_and_forecast(n_times):
    panel = make_panel(n_times, grid_graph(3, 4), rate=0.15, seed=1).replace(population=None)
    panel = with_gaps(panel, [(slice(5, 6), slice(None))])
    fit = helpers.fit(BYM2(), panel, engine="stanli")
    ahead = helpers.forecast(fit, 4, n_draws=600)
    assert ahead["count"].shape == (600, 4, 12)
    assert 0 < ahead["mean"].median() < 1


def posterior_like(panel, n_samples, **changes):
    truth = BYM2().simulate(panel, np.random.default_rng(0), TRUTH | changes)[1]
    return {name: np.repeat(value[None], n_samples, axis=0) for name, value in truth.items()}


def test_forecast_risk_decays_and_has_the_spatial_covariance(toy_panel):
    draws = posterior_like(toy_panel, 20_000)
    risk = BYM2().forecast(toy_panel, draws, 2, np.random.default_rng(1))["risk"]
    last = draws["field"][0, -1]
    field = np.log(risk[:, 1] / draws["risk"][0, -1]) + last
    assert field.mean(axis=0) == pytest.approx(0.8**2 * last, abs=0.01)
    wanted = (1 + 0.8**2) * covariance(toy_panel.graph, 0.2, 0.7)
    assert np.cov(field.T) == pytest.approx(wanted, abs=0.003)


def test_forecast_counts_follow_a_growing_overall_rate(toy_panel):
    growing = np.round(np.outer(1000 * 1.2 ** np.arange(12), np.ones(6)))
    panel = toy_panel.replace(counts=toy_panel.counts.copy(data=growing))
    ahead = BYM2().forecast(panel, posterior_like(panel, 500), 2, np.random.default_rng(1))
    assert ahead["mean"].sum(axis=-1) == pytest.approx(ahead["expected_total"])
    totals = ahead["count"].sum(axis=-1) / growing[-1].sum()
    assert np.median(totals, axis=0) == pytest.approx([1.2, 1.44], rel=0.05)
    assert totals[:, 1].std() > totals[:, 0].std() > 0.01


def test_a_static_forecast_keeps_the_risk_and_the_supplied_exposure():
    panel = make_panel(1).replace(expected=pd.Series(7.0, list("ABCDEF")))
    draws = posterior_like(panel, 3)
    ahead = BYM2().forecast(panel, draws, 2, np.random.default_rng(0))
    assert ahead["mean"] == pytest.approx(7 * draws["risk"][:, [0, 0]])


@pytest.mark.parametrize("model", [BYM2(), BYM2(priors="pc", likelihood="negbin")])
@pytest.mark.parametrize("n_times", [1, 4])
def test_the_prior_can_be_simulated(model, n_times):
    template = make_panel(n_times)
    panel, truth = model.simulate(template, np.random.default_rng(0))
    assert panel.simulated
    assert list(truth) == list(model.outputs(template))
    regression = truth["intercept"] + truth["effect"] * template.covariates["income"].values
    assert truth["mean"] == pytest.approx(panel.expected * np.exp(regression + truth["field"]))


def test_simulated_innovations_have_the_given_scale_and_persistence():
    template = make_panel(400, Graph.from_edges([], "ABCDEF"))
    field = BYM2().simulate(template, np.random.default_rng(0), TRUTH)[1]["field"]
    line = stats.linregress(field[:-1].ravel(), field[1:].ravel())
    assert line.slope == pytest.approx(0.8, abs=0.03)
    assert (field[1:] - 0.8 * field[:-1]).std() == pytest.approx(0.2, rel=0.05)


@pytest.mark.slow
def test_a_large_map_needs_no_dense_matrix():
    graph = grid_graph(100, 100)
    panel = Panel(pd.DataFrame(3, [0], graph.areas), graph)
    assert max(np.size(value) for value in BYM2().stan_data(panel).values()) == 19_800
    with pytest.raises(InputError, match="Use the default priors"):
        BYM2(priors="pc").prepare(panel)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"likelihood": "normal"}, "poisson or negbin"),
        ({"priors": "flat"}, "default or pc"),
        ({"scale_sd": 0}, "scale_sd must be a positive"),
        ({"share_shape": np.nan}, "share_shape must be a positive"),
        ({"priors": "pc", "scale_sd": 1}, "scale_sd has no effect"),
        ({"scale_limit": 2}, "scale_limit has no effect"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        BYM2(**settings)


def test_one_area_needs_expected_counts(toy_panel):
    alone = toy_panel.select(["A"]).with_covariates([])
    with pytest.raises(InputError, match="--expected"):
        BYM2().prepare(alone)
    supplied = BYM2().prepare(alone.replace(expected={"A": 30.0}))
    assert "spatial_share" not in BYM2().outputs(supplied)
