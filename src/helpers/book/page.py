"""What is known about the page that this process is running."""

import os
import sys
from typing import Any

BUILDING = "EPIBOOK_BUILDING"

replications: list[dict[str, Any]] = []
notes: list[str] = []
"""What the reader must be told at the cell that is running, such as that a claim failed."""
_declared: set[str] = set()


def building() -> bool:
    """True while the book is being built; False in a reader's notebook."""
    return bool(os.environ.get(BUILDING))


def stand_in(name: str) -> None:
    """Declare that simulated data replaces `name`. `load_dataset` does this by itself."""
    _declared.add(name)


def stand_ins() -> list[str]:
    """The data sets that have been replaced by simulated ones so far."""
    # Not imported here: a page that loads no data should not depend on the data's code.
    provenance = sys.modules.get("helpers.datasets.provenance")
    return sorted(_declared.union(provenance.stand_ins_loaded() if provenance else ()))


def simulated() -> bool:
    """True once the page has loaded a simulated stand-in."""
    return bool(stand_ins())
