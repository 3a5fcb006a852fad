import numpy as np
import pandas as pd
import pytest
from parity import assert_same_density
from toys import grid_graph, make_panel, with_gaps

from helpers import Graph, Panel, PoissonAR, fit, load_dataset, summarise
from helpers.models.counts import log_probability

MEASLES_MODEL = PoissonAR(likelihood="negbin", neighbour_weights="binary", season=52, trend=True)
# Maximum likelihood estimates and standard errors from the vignette of R's hhh4.
PUBLISHED = {
    "own_lag": (0.64540, 0.07927),
    "neighbour_lag": (0.01581, 0.00420),
    "overdispersion": (2.01384, 0.28544),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        PoissonAR(),
        PoissonAR(likelihood="negbin", lags=3, season=6, trend=True),
        PoissonAR(likelihood="negbin", priors="pc"),
    ],
)
def test_pymc_and_stan_agree(model, toy_panel):
    assert_same_density(model, with_gaps(toy_panel, [(5, 1)]).hold_out(0.1))
    alone = toy_panel.with_covariates([]).select(["F"])
    assert_same_density(model, alone)


@pytest.mark.slow
def test_the_published_log_likelihood_of_measles():
    import pytensor

    panel = MEASLES_MODEL.prepare(load_dataset("measles"))
    model = MEASLES_MODEL.pymc(panel)
    trend = np.log(1.00119)
    values = {name: estimate for name, (estimate, _) in PUBLISHED.items()} | {
        "level": np.log(1.08025) + 52 * trend,
        "total_trend": 103 * trend,
        "season_sin": 0.93773,
        "season_cos": -0.69,
    }
    point = {
        variable.name: np.log(values[rv.name]) if "log" in variable.name else values[rv.name]
        for rv in model.free_RVs
        for variable in [model.rvs_to_values[rv]]
    }
    outputs = [model.observedlogp, *model.replace_rvs_by_values([model["mean"]])]
    in_pymc, mean = pytensor.function(model.value_vars, outputs, mode="FAST_COMPILE")(**point)
    assert in_pymc == pytest.approx(-971.7209, abs=1e-4)
    pointwise = log_probability(panel.counts.values, mean, values["overdispersion"])
    assert pointwise.sum() == pytest.approx(-971.7209, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nutpie", "cmdstan", "stanli"])
def test_measles_agrees_with_hhh4(sampler, request):
    if sampler != "nutpie":
        request.getfixturevalue("cmdstan" if sampler == "cmdstan" else "stanli_only")
    engine = "pymc" if sampler == "nutpie" else "stan"
    result = fit(MEASLES_MODEL, load_dataset("measles"), engine=engine)
    assert result.attrs["sampler"] == sampler
    assert result["posterior"]["mean"].dims == ("chain", "draw", "time", "area")
    table = summarise(result)
    assert list(table.index) == [
        *("own_lag", "neighbour_lag", "intercept", "trend"),
        *("season_sin", "season_cos", "overdispersion"),
    ]
    for name, (estimate, error) in PUBLISHED.items():
        assert table.loc[name, "mean"] == pytest.approx(estimate, abs=error)


def test_the_first_forecast_mean_by_hand():
    counts = pd.DataFrame({"A": [4, 10], "B": [0, 20], "F": [8, 2]})
    panel = Panel(counts, Graph.from_edges(["AB"], "ABF"), population={"A": 1, "B": 2, "F": 1})
    draws = {
        "own_lag": np.array([0.5]),
        "lag_weight": np.array([[0.75, 0.25]]),
        "neighbour_lag": np.array([0.1]),
        "intercept": np.log([8]),
    }
    path = PoissonAR(lags=2).forecast(panel, draws, 1, np.random.default_rng(0))
    assert list(path["mean"][0, 0]) == pytest.approx([4.25 + 2 + 2, 7.5 + 1 + 4, 1.75 + 0 + 2])


def test_the_count_after_a_gap_is_left_out(toy_panel):
    model = PoissonAR()
    observed = model.observed(model.prepare(with_gaps(toy_panel, [(5, 1)])))
    assert np.argwhere(~observed).tolist() == [[4, 1], [5, 1]]


@pytest.mark.slow
def test_data_of_another_shape_give_the_same_graph_to_compile():
    from pytensor.graph.basic import Constant, equal_computations
    from pytensor.graph.traversal import graph_inputs

    model = PoissonAR(likelihood="negbin", lags=2, season=6, trend=True)
    panels = make_panel(), make_panel(20, grid_graph(3, 3), seed=1)
    first, second = (model.pymc(model.prepare(panel)) for panel in panels)
    outputs = [
        [each.logp(), *each.replace_rvs_by_values(each.deterministics)] for each in (first, second)
    ]
    inputs = [[x for x in graph_inputs(graph) if not isinstance(x, Constant)] for graph in outputs]
    assert equal_computations(*outputs, *inputs)
