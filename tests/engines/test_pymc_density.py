"""What one fit has compiled serves the next, whatever its counts, weeks and map."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from toys import grid_graph, make_panel

from helpers import BYM2, CarAR, PoissonAR

pytestmark = pytest.mark.slow

REPORT_AND_COUNT_COMPILATIONS = """
import sys
from numba.core import event
from toys import grid_graph, make_panel
from helpers import Sampling, write_report
size = int(sys.argv[1])
with event.install_recorder("numba:compile") as compilations:
    panel, short = make_panel(4 * size, grid_graph(2, size), size), Sampling(tune=50, draws=20)
    write_report(panel, "out", "poisson-ar", engine="pymc", sampling=short)
names = [e.data["dispatcher"].py_func.__name__ for _, e in compilations.buffer]
# PyTensor looks up each BLAS routine's address in a one-line function, which no disk can keep.
print(sum(not name.endswith("_pointer") for name in names))
"""


def test_a_second_report_on_new_data_compiles_nothing(tmp_path):
    paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(paths),
        "EPIBOOK_CACHE_DIR": str(tmp_path / "fits"),
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'compiled'}",
    }
    command = [sys.executable, "-c", REPORT_AND_COUNT_COMPILATIONS]
    first, second = (
        int(subprocess.check_output([*command, size], cwd=tmp_path, env=environment))
        for size in "34"
    )
    assert first > 0 and second == 0


@pytest.mark.parametrize("kind", [PoissonAR, CarAR, BYM2])
def test_nothing_of_the_data_is_compiled_in(kind):
    from helpers.engines.pymc_density import _signature, _variables

    def signature(model, panel):
        return _signature([], _variables(model.pymc(model.prepare(panel))))

    one, other = make_panel(), make_panel(9, grid_graph(3, 4), seed=1)
    negbin = kind(likelihood="negbin")
    assert signature(negbin, one) == signature(negbin, other) != signature(kind(), other)
