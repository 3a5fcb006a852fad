import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import helpers

MODULE = """
from helpers.engines.hmc.compiling import compiled
{imports}

@compiled
def {name}():
    return {value}
"""


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_what_it_calls_in_another_file_changes(tmp_path):
    package = tmp_path / "helpers"
    shutil.copytree(Path(helpers.__file__).parent, package)
    calls = {"imports": "from helpers.inner import inner", "name": "outer", "value": "inner()"}
    (package / "outer.py").write_text(MODULE.format(**calls))
    code = "from helpers.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    variables = os.environ | {"PYTHONPATH": str(tmp_path), "EPIBOOK_CACHE_DIR": str(tmp_path / "c")}

    def answer_and_hits(value):
        (package / "inner.py").write_text(MODULE.format(imports="", name="inner", value=value))
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, env=variables, text=True).split()

    assert answer_and_hits(1) == ["1", "0"]
    assert answer_and_hits(1) == ["1", "1"]
    assert answer_and_hits(200) == ["200", "0"]
