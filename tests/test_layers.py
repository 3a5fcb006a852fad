import re

from helpers.paths import PACKAGE, project_root
from helpers.sources import _imports


def test_imports_run_down_the_table_of_the_architecture_page():
    page = (project_root() / "book/reference/architecture.md").read_text("utf-8")
    order = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)))
    backwards = set()
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if home.startswith("__"):
            continue
        for module in _imports(path):
            package, used, *_ = [*module.split("."), ""]
            if package == "helpers" and used in order and order.index(used) > order.index(home):
                backwards.add((home, module))
    assert not backwards
