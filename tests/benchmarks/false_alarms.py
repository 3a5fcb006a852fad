"""How often the reader's checks cry wolf, and how often they miss: on the built-in data sets.

python tests/benchmarks/false_alarms.py
"""

from collections import Counter

import numpy as np

from helpers import load_dataset
from helpers.datasets.catalogue import DATASETS
from helpers.reading import checks, read_files
from helpers.reading.account import Account
from helpers.reading.export import counts_table

PIECES = 150


def checked(counts):
    account = Account()
    checks.check_rising(counts, "count", account)
    checks.check_sums(counts, False, account)
    return account


def pieces(counts, rng):
    """Random runs of times in random areas. Every other one ends as cases grow fastest."""
    growth = np.log(counts.sum(axis=1) + 10).diff(min(6, len(counts) - 1)).fillna(0).to_numpy()
    for number in range(PIECES):
        length = min(rng.choice([1, 6, 8, 12, 26, 52]), len(counts))
        end = rng.integers(length, len(counts) + 1)
        if number % 2:
            end = max(rng.choice(np.argsort(growth)[-5:]) + 1, length)
        size = min(rng.choice([3, 5, 10, 30]), counts.shape[1])
        yield counts.iloc[end - length : end, np.sort(rng.choice(counts.shape[1], size, False))]


if __name__ == "__main__":
    rng, tally = np.random.default_rng(0), Counter()
    for name in DATASETS:
        panel = load_dataset(name)
        whole = read_files(counts_table(panel)).doubts
        print(f"{name}{' (simulated)' * panel.simulated}: {len(whole)} doubts", *whole)
        for piece in pieces(panel.counts.to_pandas(), rng):
            found = checked(piece).doubts
            tally.update(pieces=1, false_alarms=bool(found))
            if found:
                print(f"  {piece.shape} to {piece.index[-1]}: {found[0][:70]}")
            if len(piece) >= 8 and piece.sum().sum() >= 100:
                total = checked(piece.assign(nation=piece.sum(axis=1)))
                running = checked(piece.cumsum())
                tally.update(
                    spoiled=1,
                    totals_caught=any("'nation'" in doubt for doubt in total.doubts),
                    running_caught=any("--cumulative" in doubt for doubt in running.doubts),
                    running_noted=any("--cumulative" in note for note in running.notes),
                )
    print(dict(tally))
