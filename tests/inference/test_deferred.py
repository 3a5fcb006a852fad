import pickle

import numpy as np
import xarray as xr

from helpers import PoissonAR, fit, load_fit, save_fit, summarise
from helpers.inference import labelling


def test_a_summary_waits_for_no_predictive_draws(toy_panel, monkeypatch):
    monkeypatch.setattr(labelling, "draw_counts", None)
    monkeypatch.setattr(labelling, "log_probability", None)
    assert summarise(fit(PoissonAR(), toy_panel, engine="laplace"))["sd"].gt(0).all()


def test_deferred_groups_behave_as_arrays(toy_panel, tmp_path):
    result = fit(PoissonAR(likelihood="negbin"), toy_panel, engine="laplace")
    copied = pickle.loads(pickle.dumps(result))
    predicted = result["posterior_predictive"]["count"]
    picked = predicted.sel(area=["D", "A"], chain=1).T.values
    np.testing.assert_array_equal(picked, predicted.values[1][..., [3, 0]].T)
    assert (predicted.values[0] != predicted.values[1]).any()
    save_fit(result, tmp_path / "fit.nc")
    xr.testing.assert_identical(load_fit(tmp_path / "fit.nc"), copied)
