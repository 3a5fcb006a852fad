"""Says so when some other `helpers` is found before epibook's, which then never runs to say it.

`epibook.pth` calls `watch` as each Python starts, so this imports only what is loaded by then.
"""

import os
import sys


class _Watcher:
    """An import finder that finds nothing, and only looks on."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "helpers":
            warn_if_hidden(sys.path)


def watch() -> None:
    if not any(isinstance(finder, _Watcher) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Watcher())


def main() -> int:
    """The `epibook` command, which works even where scripts and notebooks would not."""
    warn_if_hidden([os.curdir, *sys.path])
    asked_for = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    if hiding := [folder for folder in asked_for if folder and _other_helpers([folder])]:
        # For this process, and for the kernels and workers that it starts.
        os.environ["PYTHONPATH"] = os.pathsep.join(x for x in asked_for if x not in hiding)
    sys.path[:] = [folder for folder in sys.path if not _other_helpers([folder])]

    from helpers.cli import main as run

    return run()


_reported: set[str] = set()


def warn_if_hidden(folders: list[str]) -> None:
    """Print a line, once, if the first `helpers` in these folders is not epibook's."""
    other = _other_helpers(folders)
    if other and other not in _reported:
        _reported.add(other)
        print(
            f"epibook: {other} hides epibook's own `helpers` from scripts and notebooks. "
            "To use the library there, rename it.",
            file=sys.stderr,
        )


def _other_helpers(folders: list[str]) -> str | None:
    for folder in folders:
        stem = os.path.abspath(os.path.join(folder, "helpers"))
        # A folder with no __init__.py gives way to any package, wherever that is.
        if os.path.isfile(os.path.join(stem, "__init__.py")):
            return None if os.path.isfile(os.path.join(stem, "cli", "lab.py")) else stem
        if os.path.isfile(f"{stem}.py"):
            return f"{stem}.py"
    return None
