"""The epidemic indicators and weekly scores, on two draws that can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from helpers import Graph, InputError, MixtureLink, Panel
from helpers.engines.base import Run
from helpers.inference.labelling import label_run
from helpers.prediction import phases

MEANS = np.array([[[10, 20, 5], [20, 10, 5]], [[10, 10, 5], [40, 10, 10]]], dtype=float)


def made_up_fit(edges=("AB", "BC"), variant="M3"):
    """α = log 2 and κ = 0 for both sources, with g = (log 3, 0, -log 3) for own counts only.

    So the own links are (6, 2, 2/3) and (3/4, 1/2, 1/4), and the neighbour links 2 and 1/2.
    """
    model = MixtureLink(variant=variant, likelihood="poisson")
    counts = pd.DataFrame([[4, 0, 5], [8, 12, np.nan], [24, 6, 7]], columns=list("ABC"))
    panel = model.prepare(Panel(counts, Graph.from_edges(edges, "ABC")))
    n_sources, coords = 1 + bool(edges), model.coords(panel)
    outputs = {
        name: np.zeros((1, 2, *(len(coords[dim]) for dim in dims)))
        for name, dims in model.outputs(panel).items()
    }
    outputs["epidemic_intercept"] += np.log(2)
    outputs["link_field"] += np.array([np.log([3, 1, 1 / 3]), [1e-9, -2e-9, 1e-9]])[:n_sources]
    outputs["baseline_field"] += [1, 1, -2]
    outputs |= {"epidemic_weight": np.array([[[0, 1], [0.2, 0.5]]]), "mean": MEANS[None]}
    return label_run(Run(outputs, {"diverging": np.zeros((1, 2), bool)}, "", 0), model, panel, 0)


def test_coefficients_match_hand_worked_values():
    found = phases.indicators(made_up_fit())
    own, neighbour = found.sel(source="own"), found.sel(source="neighbour")
    # Own coefficients: (1.8, 0.8, 1/3) at a weight of 0.2, and (3.375, 1.25, 11/24) at 0.5.
    np.testing.assert_allclose(own["mean_coefficient"], [[1 / 2, 26 / 9], [44 / 45, 61 / 36]])
    np.testing.assert_allclose(neighbour["mean_coefficient"], [[0.5, 2], [0.8, 1.25]])
    np.testing.assert_array_equal(own["areas_above_one"], [[0, 2], [1, 2]])
    np.testing.assert_array_equal(neighbour["areas_above_one"], [[0, 3], [0, 3]])
    np.testing.assert_array_equal(own["exceedance"], [[0.5, 0, 0], [1, 1, 0]])


def test_morans_i_and_growth_match_hand_worked_values():
    found = phases.indicators(made_up_fit())
    # For (1, 1, -2) the neighbours' averages are (1, -0.5, 1), so I = (1 - 0.5 - 2) / 6.
    moran = found["morans_i"].sel(field=["own", "neighbour", "baseline"])[0]
    np.testing.assert_allclose(moran, [0, -1, -0.25], atol=1e-9)
    np.testing.assert_allclose(found["modelled_growth"], [[np.nan] * 3, [3, 0.75, 1.5]])
    np.testing.assert_allclose(found["observed_growth"], [[2, np.nan, np.nan], [3, 0.5, np.nan]])


def test_one_link_and_no_neighbours():
    found = phases.indicators(made_up_fit(edges=(), variant="M1"))
    np.testing.assert_allclose(found["mean_coefficient"], np.full((2, 2, 1), 26 / 9))
    assert "morans_i" not in found


def test_other_models_are_refused():
    fit = made_up_fit()
    fit.attrs["model"] = "bym2"
    with pytest.raises(InputError, match="mixture-link fit"):
        phases.indicators(fit)


def test_weekly_scores_cover_only_the_fitted_counts():
    fit = made_up_fit()
    fit["posterior_predictive"]["count"].values[:] = MEANS
    table = phases.weekly_scores(fit)
    # C is missing in the first week, and so has no lag in the second.
    chance = stats.poisson.pmf([[8, 12], [24, 6]], MEANS[..., :2])
    waic = -2 * (np.log(chance.mean(axis=0)) - np.log(chance).var(axis=0, ddof=1))
    np.testing.assert_allclose(table["waic"], waic.sum(axis=1), rtol=1e-5)
    # Draws (10, 10) for 8 and (20, 10) for 12; then (20, 40) for 24 and (10, 10) for 6.
    np.testing.assert_allclose(table["ranked_probability"], [2 + 2.5, 5 + 4])
    assert list(table.index) == [1, 2]
