"""The source text that a result depends on, so that caches notice when it changes."""

import ast
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from helpers.paths import PACKAGE, project_root

_INCLUDE = re.compile(r"^[ \t]*#include\s+(\S+)[ \t]*$", re.MULTILINE)


def stan_program(path: Path) -> str:
    """The program in `path`, with each `#include` replaced by that file from `stan/`."""
    return _INCLUDE.sub(
        lambda match: stan_program(project_root() / "stan" / match[1]),
        path.read_text(encoding="utf-8"),
    )


def python_sources(modules: Iterable[str]) -> list[Path]:
    """The files of these `helpers` modules, and of all that they import, directly or not."""
    found: set[Path] = set()
    waiting = list(modules)
    while waiting:
        package, *parts = waiting.pop().split(".")
        if package != PACKAGE.name or not parts:
            continue
        stem = PACKAGE.joinpath(*parts)
        for path in (stem.with_suffix(".py"), stem / "__init__.py"):
            if path.is_file() and path not in found:
                found.add(path)
                waiting.extend(_imports(path))
    return sorted(found)


def _imports(path: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
