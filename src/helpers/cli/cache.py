"""`epibook cache`: show what the cache holds, or empty it."""

import re
from datetime import datetime

from cyclopts import App

from helpers.inference import eviction
from helpers.paths import cache_dir

cache = App(name="cache", help="Show or empty the cache.")


@cache.command(name="list")
def list_entries() -> None:
    """Show where the cache is, how much of each kind it holds, and its limit."""
    limit = eviction.size_limit()
    print(f"The cache is {cache_dir()}\n\n{'kind':10}{'entries':>8}{'size':>11}  last used")
    for kind, pattern in (eviction.REMAKABLE | _fetched()).items():
        found = eviction.entries({kind: pattern})
        used = f"{datetime.fromtimestamp(found[-1].last_used):%Y-%m-%d %H:%M}" if found else ""
        print(f"{kind:10}{len(found):8}{_total(found):>11}  {used}".rstrip())
    allowed = "no limit" if limit == float("inf") else f"a limit of {_size(limit)}"
    print(
        f"\nApart from downloads and scripts it holds {_total(eviction.entries())}, with {allowed} "
        "(EPIBOOK_CACHE_LIMIT)."
    )


@cache.command
def clear(*, downloads: bool = False) -> None:
    """Delete the fits, page results, compiled code and converted tables that are not in use.

    Parameters
    ----------
    downloads
        Also delete the downloaded data and page scripts, which only a network can replace.
    """
    dropped: list[eviction.Entry] = []
    kept: list[eviction.Entry] = []
    for entry in eviction.entries(eviction.REMAKABLE | (_fetched() if downloads else {})):
        (dropped if entry.drop() else kept).append(entry)
    print(f"Deleted {_total(dropped)} from {cache_dir()}")
    if kept:
        print(f"Kept {_total(kept)} that is in use, or is not yours to delete.")
    if not downloads and (fetched := eviction.entries(_fetched())):
        print(f"Kept {_total(fetched)} of downloads. Add --downloads to delete those too.")


def _fetched() -> dict[str, str]:
    from helpers.datasets.registry import sources

    return {
        "downloads": f"({'|'.join(map(re.escape, sources()))})",
        "scripts": r"((mathjax|requirejs|html-manager)-[\d.]+)\.tgz",
    }


def _total(entries: list[eviction.Entry]) -> str:
    return _size(sum(entry.size for entry in entries))


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.1f} MB"
