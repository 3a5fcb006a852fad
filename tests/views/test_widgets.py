import json

import geopandas
import numpy as np
import pytest
import shapely
from browser import chromium, visit
from toys import make_panel, with_gaps

from helpers import BYM2, Graph, InputError, PoissonAR
from helpers.engines.base import Run
from helpers.fields import leroux
from helpers.inference.labelling import label_run
from helpers.models.exposure import expected_counts
from helpers.views import widgets

NAMES = {"A": "Ash", "B": "Beech <b>& Co</b>", "C": "Cedar"}


@pytest.fixture(scope="module")
def panel():
    squares = geopandas.GeoSeries([shapely.box(x, 0, x + 1, 1) for x in range(3)], list("ABC"))
    path = make_panel(3, Graph.from_edges(["AB", "BC"])).with_covariates([])
    return with_gaps(path, [(1, 2)]).replace(geometry=squares, extras={"name": NAMES})


def made_up_fit(model, panel):
    """Four draws, in which every cell's risk is 0.5, 2, 2 and 4."""
    values = np.array([[0.5, 2, 2, 4]])
    outputs = {
        name: np.multiply.outer(values, np.ones(panel.shape if dims else ()))
        for name, dims in model.outputs(panel).items()
    }
    return label_run(Run(outputs, {"diverging": values < 0}, "none", 0), model, panel, 0)


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    """Render a widget from its script and state alone, as a page without a kernel does."""
    with chromium() as browser:

        def open_widget(widget):
            state = json.dumps({"atlas": widget.atlas, "content": widget.content}, allow_nan=False)
            start = f"render({{model: {{get: key => ({state})[key]}}, el: document.body}})"
            file = tmp_path_factory.mktemp("widget") / "page.html"
            file.write_text(
                f'<meta charset="utf-8"><style>{widget._css}</style><body>'
                f'<script type="module">{widget._esm}\n{start}</script>',
                encoding="utf-8",
            )
            return visit(browser, file.as_uri())

        yield open_widget


def fills(page):
    return page.locator(".area").evaluate_all("areas => areas.map(a => a.getAttribute('fill'))")


@pytest.mark.slow
def test_the_share_slider_runs_from_independence_to_the_intrinsic_car(panel, show):
    with show(widgets.bym2_explorer(panel)) as (page, problems):
        for share, correlation in [("0", "0.00"), ("1", f"−{1 / np.sqrt(10):.2f}")]:
            page.get_by_label("Spatial share").fill(share)
            assert f"neighbours: {correlation}." in page.inner_text(".readout")
        assert "scale 1: 1.00" in page.inner_text(".readout")
        assert not problems


@pytest.mark.slow
def test_every_leroux_control_responds_and_the_correlation_is_right(panel, show):
    covariance = np.linalg.inv(leroux.precision(panel.graph, 0.5).toarray())
    correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    with show(widgets.leroux_explorer(panel)) as (page, problems):
        for use in (
            lambda: page.get_by_label("Smoothing").fill("0.5"),
            lambda: page.get_by_label("Week", exact=True).fill("9"),
            lambda: page.get_by_label("Persistence").fill("0"),
            page.get_by_text("New draw").click,
            lambda: page.get_by_label("Area", exact=True).select_option(label="Ash"),
            page.locator(".area").nth(2).click,
        ):
            before = fills(page)
            use()
            assert fills(page) != before
        assert f"neighbours: {correlation:.2f}." in page.inner_text(".readout")
        assert not problems


@pytest.mark.slow
def test_risk_maps_describe_the_cell_under_the_pointer(panel, show):
    ratio = panel.counts.values[2, 1] / expected_counts(panel)[2, 1]
    with show(widgets.risk_maps(made_up_fit(BYM2(), panel))) as (page, problems):
        page.get_by_label("Week").fill("2")
        page.locator(".area").nth(1).hover()
        for text in (f"{NAMES['B']}, 2021-01-17", f"ratio {ratio:.2f}", "Risk 2.00", "1: 75%"):
            assert text in page.inner_text(".tip")
        page.get_by_label("Week").fill("1")
        page.locator(".area").nth(2).click()
        assert "Cedar, 2021-01-10. No count" in page.inner_text(".readout")
        assert page.get_by_text("Simulated data").is_visible()
        assert not problems


def test_unsuitable_input_is_refused(panel):
    with pytest.raises(InputError, match="needs a bym2 fit"):
        widgets.risk_maps(made_up_fit(PoissonAR(), PoissonAR().prepare(panel)))
    with pytest.raises(InputError, match="nothing to smooth"):
        widgets.bym2_explorer(panel.select(["A", "C"]))
    with pytest.raises(InputError, match="no map"):
        widgets.leroux_explorer(panel.replace(geometry=None))
