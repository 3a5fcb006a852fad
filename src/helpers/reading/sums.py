"""Which areas are sums of others.

One large city may have about as many cases as all other areas together. But its counts differ
from theirs by at least Poisson noise, and those of a total do not.
"""

import numpy as np

LOG_CHANCE = np.log(1e-4)


def log_chance_of_calm(scaled_squares: np.ndarray) -> float:
    """Chernoff's bound on the chance of residuals this small, if each has variance 1 or more."""
    n, mean = len(scaled_squares), float(scaled_squares.mean()) if len(scaled_squares) else 1
    if n >= 20:
        # A few bad times must not hide the rest. The cut lowers a chi-squared mean to 0.76.
        mean = float(np.sort(scaled_squares)[: n - n // 20].mean()) / 0.76
    return n / 2 * (np.log(mean) + 1 - mean) if mean < 0.5 else 0.0


def is_sum(whole: np.ndarray, parts: np.ndarray, copies: int = 1) -> bool:
    """Whether `parts` is `copies` times `whole`, but for a few cases that have no part."""
    some = whole + parts > 0
    whole, parts = whole[some], parts[some] / copies
    if parts.sum() < 10 or not 0.98 <= (ratio := whole.sum() / parts.sum()) <= 1.25:
        return False
    variance = whole + parts / copies
    if (whole == parts).all():
        unlikely = -np.log(2 * np.pi * variance).sum() / 2 < np.log(1e-3)
        return bool((unlikely and len(set(whole)) > 2) or whole.min() > 1e4)
    if len(whole) < 4:
        return bool(len(whole) > 1 and (np.abs(whole - parts) < 0.002 * whole).all())
    # Smooth series agree with each other for no reason, so they count for less.
    roughness = np.mean(np.diff(whole, 2) ** 2 / (2 * whole[1:-1] + 1))
    variance = variance * np.clip(roughness, 1e-9, 1)
    return any(
        log_chance_of_calm((np.abs(whole - scale * parts) + 0.5) ** 2 / variance) + cost
        < LOG_CHANCE
        for scale, cost in ((1, -np.log(10)), (ratio, np.log(10)))
    )


def grand_total(counts: np.ndarray) -> int | None:
    """The column of times by areas that sums the rest, which may be at up to three levels."""
    largest = int(np.nansum(counts, axis=0).argmax())
    complete = ~np.isnan(counts).any(axis=1)
    counts = counts[complete if complete.sum() > 3 else ~np.isnan(counts[:, largest])]
    whole, n_others = counts[:, largest], counts.shape[1] - 1
    parts = np.nansum(counts, axis=1) - whole
    exact = n_others > 2 and whole.sum() >= 30 and (whole == parts).all()
    exact = exact or (n_others > 2 and len(set(whole)) > 3 and (2 * whole == parts).all())
    levels = (copies for copies in (1, 2, 3) if n_others >= 4 * copies - 2)
    return largest if exact or any(is_sum(whole, parts, copies) for copies in levels) else None


def subtotals(counts: np.ndarray) -> list[int]:
    """The columns that are exactly the sum of a run of those just after them, or just before."""
    counts = np.nan_to_num(counts)
    last = counts.shape[1] - 1
    return _leading(counts) or sorted(last - column for column in _leading(counts[:, ::-1]))


def _leading(counts: np.ndarray) -> list[int]:
    totals = counts.sum(axis=0)
    running = np.concatenate([[0], totals.cumsum()])
    ends = np.searchsorted(running, running[1:] + totals)
    found, sure, evidence, position = [], [], 0.0, 0
    while position < len(totals):
        whole, end = counts[:, position], ends[position]
        matches = totals[position] and end < len(running)
        matches = matches and running[end] - running[position + 1] == totals[position]
        if not (matches and (counts[:, position + 1 : end].sum(axis=1) == whole).all()):
            position += 1
            continue
        found.append(position)
        chance = -np.log(4 * np.pi * np.unique(whole[whole > 0])).sum() / 2
        evidence += chance
        if np.count_nonzero(totals[position + 1 : end]) > 1:
            sure.append(chance < LOG_CHANCE - np.log(10 * len(totals)))
        else:
            sure.append(None)
        position = end
    # Small counts match by chance here and there, but not from end to end.
    throughout = 2 * totals[found].sum() == totals.sum() and any(s is not None for s in sure)
    if throughout and len(found) > 1 and evidence < LOG_CHANCE:
        return found
    return [position for position, certain in zip(found, sure, strict=True) if certain]


def upper_level(counts: np.ndarray, labels: list[str]) -> list[int]:
    """A few columns that together sum the rest: the largest, or those with codes of one form."""
    counts = np.nan_to_num(counts)
    totals = counts.sum(axis=0)
    order = np.argsort(-totals)
    half = int(np.abs(totals[order].cumsum() - totals.sum() / 2).argmin()) + 1
    candidates = [np.isin(np.arange(len(labels)), order[:half])]
    for form in (len, str.isdigit, str.isupper, lambda label: label[:3]):
        forms = np.array([form(label) for label in labels])
        if len(distinct := np.unique(forms)) <= 12:
            candidates += [forms == value for value in distinct]
    for upper in candidates:
        whole, parts = counts[:, upper].sum(axis=1), counts[:, ~upper].sum(axis=1)
        # With so many tries, only close agreement will do.
        close = np.abs(whole - parts).sum() <= 0.01 * whole.sum()
        if 1 < upper.sum() <= (~upper).sum() / 2 and close and is_sum(whole, parts):
            return np.flatnonzero(upper).tolist()
    return []
