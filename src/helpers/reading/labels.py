"""Area labels, matched within and between files whatever their letter case."""

from collections.abc import Container

import numpy as np
import pandas as pd

from helpers.errors import listing
from helpers.reading.account import Account
from helpers.reading.options import items, pairs
from helpers.reading.text import fold


class Labels:
    """Gives every spelling of an area the one that the counts use most."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self._spelling: dict[str, str] = {}
        self._excluded = {fold(label): label for label in items(account.options.exclude)}
        self._merges = pairs(account.options.merge)

    def unify(
        self, labels: np.ndarray | list[str], source: str, broken: Container[str] = ()
    ) -> np.ndarray:
        """`broken` are labels with a space where the file had a tab or a line break."""
        codes, distinct = pd.factorize(np.asarray(labels, dtype=object))
        if mended := {label.replace(" ", ""): label for label in distinct if label in broken}:
            distinct = np.array([mended.get(x.replace(" ", ""), x) for x in distinct], dtype=object)
            self._account.note(
                f"{source}: a tab or line break in {listing(map(repr, mended.values()), 3)} was "
                "read as a space. Names that differ only by one are one area."
            )
        for code in np.argsort(-np.bincount(codes), kind="stable"):
            self._spelling.setdefault(fold(distinct[code]), distinct[code])
        unified = np.array([self._spelling[fold(label)] for label in distinct], dtype=object)
        changed = [f"{a!r} as {b!r}" for a, b in zip(distinct, unified, strict=True) if a != b]
        if changed:
            self._account.note(f"{source}: ignoring letter case, read {listing(changed, 3)}.")
        return unified[codes]

    def is_known(self, label: str) -> bool:
        return fold(label) in self._spelling

    def is_excluded(self, label: str) -> bool:
        return fold(label) in self._excluded

    def merges(self, areas: Container[str]) -> dict[str, str]:
        """The declared merges that apply to `areas`."""
        spelled = {
            self._spelling.get(fold(old), old): self._spelling.get(fold(new), new)
            for old, new in self._merges.items()
        }
        return {old: new for old, new in spelled.items() if old in areas}

    def never_seen(self) -> list[str]:
        """Labels given to --exclude or --merge that no file has."""
        named = [*self._excluded.values(), *self._merges]
        return [label for label in named if not self.is_known(label)]
