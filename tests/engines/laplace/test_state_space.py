import numpy as np
import pandas as pd
import pytest
from helpers.laplace import Beta, Field, HalfNormal, Harmonic, Level, Regression, Season, Trend
from scipy import stats
from toys import make_panel

import helpers
from helpers import Panel, StateSpace, laplace
from helpers.inference.storage import model_of

pytestmark = pytest.mark.slow  # numba compiles

MODELS = [
    Level(scale=HalfNormal(0.3)) + Regression("income", scale=0.002) + Season(4, scale=0.1),
    Trend(level_scale=0.05, slope_scale=0.03) + Harmonic(5, scale=0.05, partner_scale=0.2),
    Trend(level_scale=0, slope_scale=0) + Field(0, scale=0.2, dependence=Beta(2, 2)),
    Level(scale=0) + Field(1, scale=0.2, dependence=0.9, structure="generic1", start_scale=1),
    Level(scale=0) + Field(2, scale=0.1, dependence=0.8, slope_scale=0.1, slope_dependence=0.5),
]


@pytest.mark.parametrize("components", MODELS)
def test_a_saved_fit_forecasts_as_the_joint_field_does(components, tmp_path):
    panel, model = make_panel(), StateSpace(components)
    fit = helpers.fit(model, panel, engine="laplace", cache=False)
    helpers.save_fit(fit, tmp_path / "fit.nc")
    loaded = helpers.load_fit(tmp_path / "fit.nc")
    assert model_of(loaded) == model

    joint = laplace.fit(components, panel, likelihood="poisson", horizon=5)
    assert set(fit["posterior"].data_vars) == set(joint.sample(1)["posterior"].data_vars)
    exact = joint.marginal("predictor").loc[panel.future_times(5)]
    ahead = np.log(helpers.forecast(loaded, 5)["mean"])
    assert (abs(ahead.mean("sample").to_series() - exact["mean"]) < 0.12 * exact["sd"]).all()
    np.testing.assert_allclose(ahead.std("sample").to_series(), exact["sd"], rtol=0.1)


def test_fits_are_cached_by_their_components(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIBOOK_CACHE_DIR", str(tmp_path))
    first, again, other = (
        helpers.fit(StateSpace(Level(scale=HalfNormal(sd))), make_panel(), engine="auto")
        for sd in (1, 1, 0.01)
    )
    assert first.attrs["seconds"] == again.attrs["seconds"] != other.attrs["seconds"]


@pytest.mark.parametrize(("rate", "passes"), [(30, True), (0.1, False)])
def test_the_gate_refuses_rare_counts_with_effects_of_their_own(rate, passes):
    rng = np.random.default_rng(0)
    effects = stats.norm.ppf((np.arange(300) + 0.5) / 300)
    panel = Panel(pd.DataFrame({"here": rng.poisson(rate * np.exp(effects))}))
    fit = helpers.fit(
        StateSpace(Level(scale=0) + Field(0)), panel, engine="laplace", check=False, cache=False
    )
    assert helpers.diagnose(fit).passed == passes


@pytest.mark.parametrize("engine", ["pymc", "stanli"])
def test_other_engines_name_the_one_that_works(engine):
    with pytest.raises(helpers.InputError, match="engine='laplace'"):
        helpers.fit(StateSpace(Level()), make_panel(), engine=engine)
    with pytest.raises(helpers.InputError, match="takes components"):
        StateSpace("level")
