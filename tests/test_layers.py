import ast
import re

import pytest

import helpers
from helpers.aliases import MOVED
from helpers.paths import PACKAGE, project_root


def imported_by(path):
    """The library's packages that a file imports, however it spells them, in functions too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        for name in names:
            if name.startswith("helpers."):
                used = name.split(".")[1]
                yield (MOVED | helpers._HOMES).get(used, used).split(".")[0]


@pytest.fixture(scope="module")
def imports():
    found = {}
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not home.startswith("_"):
            found.setdefault(home, set()).update(imported_by(path))
    return found


def test_imports_run_down_the_table_of_the_architecture_page(imports):
    page = (project_root() / "book/reference/architecture.md").read_text("utf-8")
    table = page.split("| package |")[1].split("\n\n")[0]
    order = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)))
    assert sorted(order) == sorted(imports)
    backwards = {home: imports[home] - set(order[: i + 1]) for i, home in enumerate(order)}
    assert not {home: used for home, used in backwards.items() if used}


@pytest.mark.parametrize(("home", "never"), [("models", "engines"), ("scenarios", "views")])
def test_what_no_order_of_that_table_may_allow(imports, home, never):
    assert never not in imports[home]


def test_only_the_command_line_imports_what_the_book_alone_needs(imports):
    for_the_book = {"book", "publishing"}
    assert {home for home, used in imports.items() if used & for_the_book} <= {"cli", *for_the_book}
