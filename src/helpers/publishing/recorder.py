"""Runs inside a page's kernel, noting what the page reads, finds and fails to show."""

import ast
import gc
import itertools
import json
import os
import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from IPython import get_ipython

from helpers import prose
from helpers.book import page

FITTING = "helpers.inference.fitting"

_read: set[str] = set()
_values: dict[str, dict[str, str]] = {}
_notes: list[list[str]] = []
_cpu: list[float] = []


def start() -> None:
    """Note every file that Python opens, and turn each result that fails into a note."""

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "os.scandir", "os.listdir") and isinstance(arguments[0], str | Path):
            _read.add(os.fspath(arguments[0]))

    # Importing and compiling make millions of objects, which the collector would keep revisiting.
    gc.set_threshold(100_000)
    sys.addaudithook(note)
    sys.meta_path.insert(0, _FittingFinder())
    get_ipython().ast_transformers.append(_AssertsAsClaims())


def between_cells(expressions: dict[str, str], names: dict[str, Any]) -> None:
    """Close the last cell's account, and work out the expressions in the prose that follows it."""
    for key, code in expressions.items():
        try:
            _values[key] = {"text": prose.words(eval(code, names))}
        except Exception as error:
            # Kept, not raised: the expression may be in prose that will not be shown.
            _values[key] = {"error": f"{type(error).__name__}: {error}"}
    _notes.append(page.notes.copy())
    page.notes.clear()
    _cpu.append(sum(os.times()[:4]))


def finish(target: str) -> None:
    """Write what was noted, as JSON."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("helpers")]
    record = {
        "read": sorted(_read | {module.__file__ for module in modules if module.__file__}),
        "values": _values,
        "notes": _notes[1:],
        "stand_ins": page.stand_ins(),
        "replications": page.replications,
        "cell_cpu": [after - before for before, after in itertools.pairwise(_cpu)],
        "cpu_seconds": _cpu[-1],
    }
    Path(target).write_text(json.dumps(record), "utf-8")


class _AssertsAsClaims(ast.NodeTransformer):
    """An `assert` in a chapter must not cost the reader the rest of the page."""

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        claim = ast.parse("__import__('helpers.book').book.claim", mode="eval").body
        sentence = ast.Constant(ast.unparse(node.test))
        call = ast.Call(claim, [node.test, sentence], [ast.keyword("real", ast.Constant(True))])
        return ast.copy_location(ast.Expr(call), node)


class _FittingFinder:
    """Waits for the page to import `fit`, so that one which fits nothing does not depend on it."""

    def find_spec(self, name: str, path: Any, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == FITTING else None
        if spec and spec.origin:
            spec.loader = _FittingLoader(name, spec.origin)
        return spec


class _FittingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["on_unconverged"] = lambda error: page.notes.append(str(error))
