"""`epibook build`."""

import os
import sys
import warnings
from pathlib import Path
from typing import Literal

from helpers.paths import project_root


def build(
    *,
    profile: Literal["quick", "full"] | None = None,
    data: Literal["auto", "real", "simulated"] | None = None,
    only: str | None = None,
    seed: int | None = None,
    out: Path = Path("_build/html"),
) -> int:
    """Build the book, running every model, and print the page to open.

    Parameters
    ----------
    profile
        `quick` (the default), or `full` for longer chains and every specification.
    data
        `auto` (the default) uses the real data if it can be had, and else a labelled stand-in.
    only
        Build just this page, such as `england`, or several separated by commas.
    seed
        Move every seed in the book. The numbers change a little, and no conclusion should.
    out
        The folder for the site.
    """
    # Builds Matplotlib's font cache, whose one-off notice would count as a warning in a page.
    import matplotlib.font_manager  # noqa: F401

    from helpers.datasets import provenance
    from helpers.publishing import builder, contents, delivery, schedule
    from helpers.sampling.settings import resolve_profile

    clock, root, out = schedule.Clock(), project_root(), out.expanduser().resolve()
    pages = contents.pages(root)
    chosen = pages if only is None else contents.choose(pages, only)
    profile = resolve_profile(profile)
    with warnings.catch_warnings(record=True) as notices:
        kind = provenance.resolve(data)
    for notice in notices:
        clock.say(str(notice.message))
    delivery.require_usable(out)
    seed = int(os.environ.get("EPIBOOK_SEED") or 0) if seed is None else seed
    clock.say(f"building with the {profile} profile on {kind} data, with seed {seed}")
    variables = builder.page_variables(profile, kind, seed)
    faults = builder.build_site(root, out, chosen, variables, clock)
    if faults:
        print(*faults, sep="\n\n", file=sys.stderr)
        clock.say(f"The build FAILED, for the reasons above. What could be built is in {out}.")
        return 1
    clock.say("finished")
    print(f"Open {(out / f'{chosen[0].name}.html').as_uri()}")
    return 0
