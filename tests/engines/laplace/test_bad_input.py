import numpy as np
import pandas as pd
import pytest

from helpers import Graph, InputError, laplace
from helpers.engines.laplace import (
    Beta,
    Field,
    HalfNormal,
    Harmonic,
    Level,
    Regression,
    Season,
    Trend,
)

Y = pd.Series([3.0, 5, 4, 8, 6, 7, 9, 8])
Z = Regression("z", scale=0)
TWO_AREAS = pd.DataFrame({"A": Y, "B": Y})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "level"}, "must be components"),
        ({"model": Level() + Trend()}, "called level_scale, level"),
        ({"model": Level(scale=-1)}, "level_scale must be a positive"),
        ({"model": Level(scale=Beta(1, 1))}, "level_scale must be"),
        ({"model": Season(12)}, "from 2 to the number of times, 8"),
        ({"model": Harmonic(2)}, "above 2"),
        ({"model": Field(dependence=1), "data": TWO_AREAS}, "below 1"),
        ({"model": Z}, "no covariate 'z'"),
        ({"model": Z, "covariates": {"z": [1, 2]}}, "needs 8 values"),
        ({"model": Z, "covariates": {"z": Y}, "horizon": 2}, "lacks a value at 8, 9"),
        ({"model": Z, "covariates": {"z": list("abcdefgh")}}, "must be numbers"),
        ({"model": Level() + Z, "covariates": {"z": np.ones(8)}}, "cannot tell"),
        ({"model": Season(4) + Harmonic(4)}, "cannot tell"),
        ({"data": Y.drop(2)}, "evenly spaced"),
        ({"data": pd.concat([Y, Y[:1]])}, "more than once: 0"),
        ({"data": Y * np.nan}, "Every value is missing"),
        ({"data": [1.0]}, "at least 2 times"),
        ({"data": np.ones((4, 4))}, "DataFrame"),
        ({"data": [5, "<3", 7]}, "must be numbers"),
        ({"data": [5, np.inf, 7]}, "finite"),
        ({"data": [5, -99, 7], "likelihood": "poisson"}, "has -99 at 1"),
        ({"data": [5, 0.5, 7], "likelihood": "poisson"}, "whole numbers"),
        ({"data": TWO_AREAS, "graph": Graph.from_edges(["AC"])}, "not in the graph: B"),
        ({"likelihood": "negbin"}, "gaussian or poisson"),
        ({"likelihood": "poisson", "noise_scale": 1}, "no noise_scale"),
        ({"horizon": -1}, "horizon"),
        ({"integration": "simpson"}, "integration must be"),
        ({"starts": [{"scale": 1}]}, "Unknown in starts: scale"),
        ({"starts": [{"level_scale": 0}]}, "must be positive"),
        ({"starts": {"level_scale": 1}}, "list of dicts"),
    ],
)
def test_fit_names_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        laplace.fit(**{"model": Level(), "data": Y} | settings)


@pytest.mark.parametrize(
    "make", [lambda: HalfNormal(0), lambda: Field(3), lambda: Field(1, slope_scale=1)]
)
def test_impossible_settings_are_refused_at_once(make):
    with pytest.raises(InputError):
        make()


@pytest.mark.slow
def test_a_posterior_names_what_it_has():
    posterior = laplace.fit(Level(scale=1), Y, noise_scale=1)
    assert posterior.summary().empty
    with pytest.raises(InputError, match="Choose from level, predictor"):
        posterior.marginal("slope")
    with pytest.raises(InputError, match="does not pick one value"):
        posterior.density("level", [0.0])
