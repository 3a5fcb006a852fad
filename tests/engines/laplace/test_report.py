"""The examples of Ruiz-Cárdenas, Krainski and Rue (2010), against NUTS and the published values."""

import numpy as np
import pytest

from helpers import Graph, laplace
from helpers.book import dynamic_examples as examples
from helpers.engines.laplace import (
    Field,
    GammaPrecision,
    HalfNormal,
    Level,
    Regression,
    Season,
)

pytestmark = pytest.mark.slow


def assert_agrees_with_nuts(posterior, twin):
    from helpers.book import dynamic_reference as reference

    errors = reference.compare(posterior, reference.run_nuts(twin, draws=1500))
    assert errors["mean error"].max() < 0.1
    assert errors["sd error"].max() < 0.1


def test_example_4_agrees_with_nuts():
    from helpers.book.dynamic_reference import poisson_twin

    data, prior = examples.drifting_regression(), HalfNormal(0.2)
    model = Level(scale=prior) + Regression("z1", scale=prior) + Regression("z2", scale=prior)
    posterior = laplace.fit(model, data["count"], likelihood="poisson", covariates=data)
    assert_agrees_with_nuts(posterior, poisson_twin(data["count"], 0.2, data[["z1", "z2"]]))


def test_the_seat_belt_effect_agrees_with_the_report_and_with_nuts(real_data):
    from helpers.book.dynamic_reference import poisson_twin
    from helpers.datasets import load_series

    vans = load_series("seatbelts", data="real")
    deaths = vans["van_drivers_killed"]
    model = Level() + Season(12, scale=0) + Regression("law", scale=0)
    posterior = laplace.fit(model, deaths, likelihood="poisson", covariates=vans)
    assert posterior.summary().loc["law_effect", "mean"] == pytest.approx(-0.283, abs=0.02)
    assert_agrees_with_nuts(posterior, poisson_twin(deaths, 1, fixed=vans[["law"]], period=12))


def fit_north_carolina(order, starts):
    graph = Graph.from_polygons(examples.north_carolina())
    prior = GammaPrecision(1, 5e-5)
    slope = {"slope_scale": prior} if order == 2 else {}
    model = Field(0, scale=prior, structure="generic1", name="error")
    model += Field(order, scale=prior, structure="generic1", **slope)
    y = examples.space_time(graph, order)["y"]
    return laplace.fit(model, y, graph=graph, noise_scale=np.exp(-5), starts=starts)


@pytest.mark.parametrize("order", [1, 2])
def test_examples_5_and_6_recover_the_truth_from_both_starts(order):
    first, second = (
        fit_north_carolina(order, [start]).summary() for start in examples.report_starts(order)
    )
    assert ((first["mean"] - second["mean"]).abs() < 0.01 * first["sd"]).all()
    assert len(first) == 2 * (order + 1)
    for name, (precision, dependence) in list(examples.SPACE_TIME_TRUTH.items())[: order + 1]:
        for kind, truth in {"scale": precision**-0.5, "dependence": dependence}.items():
            row = first.loc[f"{name}_{kind}"]
            assert row["q2.5"] < truth < row["q97.5"]


def test_several_starts_escape_the_false_mode_of_example_6():
    trap = {"field_scale": 0.007, "error_scale": 0.2, "field_slope_scale": 0.15}
    assert fit_north_carolina(2, [trap]).summary().loc["field_scale", "mean"] < 0.05
    assert fit_north_carolina(2, [trap, {}]).summary().loc["field_scale", "mean"] > 0.1
