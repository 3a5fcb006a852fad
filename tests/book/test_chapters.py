"""Rules that keep every chapter's results independent of one lucky run."""

import ast

import pytest
from IPython.core.inputtransformer2 import TransformerManager

from helpers.paths import project_root
from helpers.publishing import contents

MAKERS = {"default_rng", "RandomState", "SeedSequence"}
KEYWORDS = {"seed", "random_seed", "random_state", "rng"}


def fixed_seeds(source):
    """The calls that `epibook build --seed` would not move, or that differ at every run."""
    found = []
    for call in ast.walk(ast.parse(TransformerManager().transform_cell(source))):
        if not isinstance(call, ast.Call):
            continue
        name = ast.unparse(call.func)
        makes_its_own = name.rpartition(".")[2] in MAKERS or name.endswith("random.seed")
        seeds = [keyword.value for keyword in call.keywords if keyword.arg in KEYWORDS]
        seeds += call.args[1:2] if name.endswith(".hold_out") else []
        literal = any(isinstance(one, ast.Constant) and one.value is not None for one in seeds)
        if literal or (makes_its_own and "book.seed(" not in ast.unparse(call)):
            found.append(ast.unparse(call))
    return found


@pytest.mark.parametrize(
    ("source", "is_fixed"),
    [
        ("np.random.default_rng(3)", True),
        ("np.random.default_rng(k)", True),
        ("np.random.seed(1)", True),
        ("pm.sample(random_seed=3)", True),
        ("panel.hold_out(0.2, 4)", True),
        ("panel.hold_out(0.2, seed=book.seed(4))", False),
        ("book.rng(3).normal(size=2)", False),
    ],
)
def test_a_fixed_seed_is_recognised(source, is_fixed):
    assert bool(fixed_seeds(source)) == is_fixed


@pytest.mark.parametrize("page", contents.pages(project_root()), ids=lambda page: page.name)
def test_no_page_has_a_fixed_seed(page):
    cells = [cell.source for cell in page.notebook().cells if cell.cell_type == "code"]
    assert not [call for cell in cells for call in fixed_seeds(cell)], "Use book.seed or book.rng."
