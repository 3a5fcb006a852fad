"""Claims in the prose, published figures that a page reproduces, and students' self-checks."""

from collections.abc import Callable

from helpers.book import page


def claim(holds: object, sentence: str, *, real: bool = False) -> None:
    """If the results do not show `sentence`, say so in the page; the build then exits with 3.

    Once the page has loaded a stand-in, a claim is skipped. Pass `real=True` for one that does not
    depend on the stand-in.
    """
    if page.building() and (real or not page.simulated()) and not holds:
        page.notes.append(f"The text says, but this build's results do not show: {sentence}")


def replicate(
    source: str, quantity: str, published: float, ours: float, *, note: str = "", real: bool = False
) -> None:
    """Add a row to replications.csv.

    Once the page has loaded a stand-in, `ours` is left blank, since it would replicate nothing.
    Pass `real=True` for a figure that does not depend on the stand-in.
    """
    withheld = page.simulated() and not real
    page.replications.append(
        {
            "source": source,
            "quantity": quantity,
            "published": float(published),
            "ours": None if withheld else float(ours),
            "note": "Not computed: built on simulated data." if withheld else note,
        }
    )


def check(test: Callable[[], object], hint: str) -> None:
    """Tell a student whether `test()` holds, with `hint` if not. In the build it must hold."""
    try:
        passed, reason = bool(test()), ""
    except Exception as error:
        # An unfinished answer can fail in any way, and deserves a hint, not a traceback.
        passed, reason = False, f" ({type(error).__name__}: {error})"
    if page.building() and not passed:
        page.notes.append(f"In this build, the answer given fails its own check{reason}.")
    print("Correct." if passed else f"Not yet{reason}.\nHint: {hint}")
