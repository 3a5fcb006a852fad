"""The mixture-link density in PyMC, Stan and numba, against each other and against SciPy."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from parity import assert_same_density
from scipy import special, stats
from toys import make_panel, with_gaps

from helpers import Graph, MixtureLink
from helpers.engines.hmc.mixture import sampler
from helpers.engines.hmc.mixture.inputs import build_inputs
from helpers.fields import icar
from helpers.fields.mixture import map_basis, walk_basis

VARIANTS = [
    MixtureLink(variant="M1", likelihood="poisson", walk_scale=0.1),
    MixtureLink(variant="M2", neighbour_weights="source"),
    MixtureLink(),
    MixtureLink(variant="M4", weight_covariates=("cold",)),
    MixtureLink(weight="autoregressive", weight_covariates=("cold",)),
]
NAMES = ["M1", "M2", "M3", "M4-regression", "M3-series"]


@pytest.fixture(scope="module")
def panel():
    """Three pieces, one an island, with gaps, and covariates over areas and over time."""
    toy = with_gaps(make_panel(6), [(2, 1), (4, 5)])
    series = pd.Series([3.0, 8, 1, 4, 9, 2], toy.times.rename("time"))
    return toy.replace(
        covariates={**toy.covariates, "rain": series.to_xarray() ** 2},
        extras={"cold": series.to_xarray()},
    )


def positions(model, panel, target, n=3):
    rng = np.random.default_rng(0)
    return [target.position(model.initial_values(panel, rng)) for _ in range(n)]


def target_of(model, panel, *guesses):
    return sampler.Target(model, panel, build_inputs(model, panel, model.observed(panel), *guesses))


@pytest.mark.slow
@pytest.mark.parametrize("model", VARIANTS, ids=NAMES)
def test_pymc_and_stan_agree(model, panel):
    assert_same_density(model, panel)


@pytest.mark.slow
@pytest.mark.parametrize("model", VARIANTS, ids=NAMES)
def test_the_compiled_density_and_outputs_are_pymcs(model, panel):
    panel = model.prepare(panel)
    target, pymc_model, names = target_of(model, panel), model.pymc(panel), model.outputs(panel)
    evaluate = pytensor.function(
        pymc_model.value_vars,
        [pymc_model.logp(), *pymc_model.replace_rvs_by_values([pymc_model[n] for n in names])],
        mode="FAST_COMPILE",
    )
    shapes = model.initial_values(panel, np.random.default_rng(0))
    gaps = []
    for position in positions(model, panel, target):
        point = target.expand(position)[0]._asdict()
        log_density, *expected = evaluate(
            *(point[rv.name].reshape(shapes[rv.name].shape) for rv in pymc_model.free_RVs)
        )
        gaps.append(log_density - target.log_density(position)[0])
        ours = sampler.outputs(target, panel, position[None, None])
        for name, value in zip(names, expected, strict=True):
            np.testing.assert_allclose(ours[name].ravel(), value.ravel(), 1e-5, 1e-6, err_msg=name)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("model", VARIANTS, ids=NAMES)
def test_the_gradient_matches_finite_differences(model, panel):
    panel = model.prepare(panel)
    target = target_of(model, panel)
    position = positions(model, panel, target)[0]
    differences = [
        (target.log_density(position + step)[0] - target.log_density(position - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(len(position))
    ]
    np.testing.assert_allclose(target.log_density(position)[1], differences, 1e-5, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("guesses", [(), (0.3, np.array([5, 0.1, 2, 40, 1]))])
def test_any_coordinates_give_the_textbook_density(guesses):
    """SciPy's density of the model as it is written down, times a numerical Jacobian."""
    model, graph = MixtureLink(variant="M4"), Graph.from_edges(["AB", "BC"])
    panel = model.prepare(make_panel(6, graph).replace(covariates={}, population=None))
    target, y = target_of(model, panel, *guesses), panel.all_counts.values
    covariance = np.linalg.pinv(graph.laplacian.toarray())[:2, :2] / 0.409337
    scalars = ["epidemic_intercept", "endemic_intercept", "link_scale", "intercept"]
    scalars += ["baseline_scale", "walk_scale", "overdispersion", "epidemic_weight", "walk"]

    def natural(position):
        x = {k: v[0, 0] for k, v in sampler.outputs(target, panel, position[None, None]).items()}
        fields = np.vstack([x["link_field"], x["baseline_field"]])
        return x, fields, np.concatenate([fields[:, :2], *(x[n] for n in scalars)], axis=None)

    def textbook(position):
        x, fields, _ = natural(position)
        alpha, kappa = x["epidemic_intercept"], x["endemic_intercept"]
        weight, size = x["epidemic_weight"][:, None, None], 1 / x["overdispersion"]
        slope = weight * np.exp(alpha[:, None] + fields[:2])
        slope += (1 - weight) * special.expit(kappa[:, None] + fields[2:4])
        nearby = y[:-1] @ np.array([[0, 0.5, 0], [1, 0, 1], [0, 0.5, 0]])
        mean = slope[:, 0] * y[:-1] + slope[:, 1] * nearby
        mean += np.exp(x["intercept"] + fields[4] + x["walk"])
        scales = np.r_[x["link_scale"], x["baseline_scale"], x["walk_scale"]]
        terms = [
            stats.nbinom.logpmf(y[1:], size, size / (size + mean)),
            stats.norm.logpdf([alpha, kappa], -0.5) - stats.norm.logcdf(alpha, -0.5) / 2,
            stats.lognorm.logpdf(scales, 0.6, scale=0.25),
            stats.norm.logpdf(x["intercept"], np.log1p(y[0].mean()), 2),
            stats.invgamma.logpdf(x["overdispersion"], 1, scale=0.01),
            stats.norm.logpdf(x["walk"][0]),
            stats.norm.logpdf(np.diff(x["walk"], axis=0), 0, x["walk_scale"]),
            [
                stats.multivariate_normal.logpdf(field[:2], cov=scale**2 * covariance)
                for field, scale in zip(fields, scales, strict=False)
            ],
        ]
        steps = 1e-5 * np.eye(len(position))
        jacobian = [natural(position + step)[2] - natural(position - step)[2] for step in steps]
        return sum(map(np.sum, terms)) + np.linalg.slogdet(jacobian)[1]

    gaps = [textbook(x) - target.log_density(x)[0] for x in positions(model, panel, target)]
    assert np.ptp(gaps) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "shift"), [("M1", 200), ("M2", -200)])
def test_the_sampled_mean_reduces_to_one_link(variant, shift, panel):
    mixed, single = MixtureLink(), MixtureLink(variant=variant)
    panel = mixed.prepare(panel)
    values = mixed.initial_values(panel, np.random.default_rng(0))
    alone = {name: values[name] for name in single.initial_values(panel, np.random.default_rng(0))}
    if variant == "M2":
        alone["link_intercept"] = values["lower_intercept"]
    values["weight_free"] = np.full(len(panel.times), float(shift))
    states = [
        (target := target_of(model, panel)).expand(target.position(start))[1]
        for model, start in [(mixed, values), (single, alone)]
    ]
    np.testing.assert_allclose(states[0].weight, variant == "M1", atol=1e-12)
    np.testing.assert_allclose(states[0].mean, states[1].mean)


def test_the_map_basis_gives_a_scaled_car_effect_on_every_piece(panel):
    basis = map_basis(panel.graph)
    expected = np.linalg.pinv(panel.graph.laplacian.toarray())
    expected /= np.array([0.25, 0.25, 0.409337, 0.409337, 0.409337, 1])
    expected[5, 5] = 1
    np.testing.assert_allclose(basis @ basis.T, expected, atol=1e-5)
    assert basis.shape[1] == icar.rank(panel.graph) + 1


def test_the_walk_basis_gives_independent_unit_steps():
    steps = np.diff(walk_basis(np.array([5, 0.1, 2, 40, 1])), axis=0)
    np.testing.assert_allclose(steps @ steps.T, np.eye(4), atol=1e-12)
