"""Why several rows are for one area and time, and which option would leave one count."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from helpers import timeline
from helpers.errors import listing
from helpers.reading import dates
from helpers.reading.account import Account
from helpers.reading.filters import times_in
from helpers.reading.numbers import is_numeric, rough_numbers
from helpers.reading.options import flag, items
from helpers.reading.sums import is_sum
from helpers.reading.table import Table
from helpers.reading.vocabulary import (
    is_total,
    is_version,
    mentions,
    names_places,
    role,
    time_unit,
    words,
)

MOST_GROUPS = 200


def remedy_for_repeats(
    table: Table,
    keys: np.ndarray,
    others: list[str],
    counts: list[str],
    area: str | None,
    account: Account,
    untimed: bool = False,
) -> str:
    """Advice on rows with equal `keys`; nothing if the `others` columns do not tell them apart."""
    if not (splitting := _splitting(table, keys, others)):
        return ""
    amounts = np.nansum(rough_numbers(table, counts), axis=1)
    facts, options, summed = [], [], []
    for heading in splitting:
        codes, texts = table.factor(heading)
        rest = table.groups([other for other in splitting if other != heading], keys)
        dated = all(re.search(r"(?<!\d)(19|20)\d\d", text) for text in texts) or _all_days(texts)
        if untimed and dated and not (is_version(heading) or mentions(heading, "birth")):
            options.append(flag("time", heading))
            continue
        if _are_versions(table, heading, rest, amounts):
            latest = timeline.label(times_in(table, heading, account.options).max())
            facts.append(f"{heading!r} dates {len(texts)} versions.")
            options.append(flag("as_of", latest))
            continue
        facts.append(f"{heading!r} holds {listing(map(repr, texts), 6)}.")
        fractions = np.bincount(codes, amounts % 1 > 0) > 0
        if (whole := _whole(table, heading, rest, amounts)) is not None:
            facts.append(f"{whole!r} is the sum of the others.")
            options.append(flag("where", f"{heading}={whole}"))
        elif area and names_places(heading) and _holds(table, heading, area):
            options.append(flag("area", [area, heading]))
        elif all(re.fullmatch(r"(19|20)\d\d", text) for text in texts):
            options.append(flag("where", f"{heading}={max(texts)}"))
        elif fractions.any() or _are_measures(heading, texts):
            likeliest = texts[np.argmax(np.bincount(codes) * ~fractions)]
            options.append(flag("where", f"{heading}={likeliest}"))
        else:
            summed.append(heading)
    if summed:
        options.append(flag("sum_over", items(account.options.sum_over) + summed))
    return (
        f"They differ in {listing(map(repr, splitting))}. {' '.join(facts)} To get one count, give "
        f"{' '.join(options)}. (--where keeps any one value; --sum-over adds up groups that do not "
        "overlap.)"
    )


def _all_days(texts: np.ndarray) -> bool:
    return all(parts and parts[0] in ("date", "unordered") for parts in map(dates.split, texts))


def _are_versions(table: Table, heading: str, keys: np.ndarray, amounts: np.ndarray) -> bool:
    """Whether a column dates revisions of each count, and not the parts that arrived each day."""
    texts = table.values(heading)
    if is_version(heading) or not _all_days(texts):
        return is_version(heading) and all(map(dates.split, texts))
    counts = pd.Series(amounts).groupby(keys)
    several = counts.size() > 1
    return bool(counts.median()[several].sum() > 0.9 * counts.max()[several].sum())


def _are_measures(heading: str, texts: np.ndarray) -> bool:
    """Whether the values of a column say what was counted, so that their sum means nothing."""
    events = any(role(word) == "count" for text in texts[:MOST_GROUPS] for word in words(text))
    return events or mentions(heading, "measure") or bool(time_unit(heading))


def _splitting(table: Table, keys: np.ndarray, others: list[str]) -> list[str]:
    """The fewest columns of groups that tell the rows apart."""

    def is_grouping(heading: str) -> bool:
        size = len(table.values(heading))
        if not is_numeric(table, heading) or names_places(heading) or is_version(heading):
            # Values that seldom recur may be about people, and are never shown.
            few = 30 if mentions(heading, "stratum") else 3
            return size <= max(len(table.rows) / 2, few) or names_places(heading)
        named = mentions(heading, "stratum") or time_unit(heading)
        return size <= (MOST_GROUPS if named else min(6, len(table.rows) / 2))

    chosen = sorted(filter(is_grouping, others), key=lambda h: is_numeric(table, h))
    most = table.n_groups(chosen, keys)
    for heading in chosen[::-1]:
        if table.n_groups(fewer := [h for h in chosen if h != heading], keys) == most:
            chosen = fewer
    return chosen if most == len(table.rows) else []


def _holds(table: Table, heading: str, area: str) -> bool:
    """Whether a column has larger places, in which the areas' names recur."""
    return "" not in table.values(heading) and len(table.values(heading)) < len(table.values(area))


def _whole(table: Table, heading: str, keys: np.ndarray, amounts: np.ndarray) -> str | None:
    """The value in a column of groups that stands for all the others together."""
    codes, texts = table.factor(heading)
    if len(texts) < 2:
        return None
    said = [text for text in texts if is_total(text) or mentions(text, "everyone")]
    if len(said) == 1:
        return said[0]
    amounts = np.nan_to_num(amounts)
    largest = int(np.bincount(codes, amounts).argmax())
    mine = codes == largest
    whole, parts = (np.bincount(keys, amounts * side) for side in (mine, ~mine))
    both = (np.bincount(keys, mine) > 0) & (np.bincount(keys, ~mine) > 0)
    return texts[largest] if len(texts) > 2 and is_sum(whole[both], parts[both]) else None


def doubt_overlaps(
    table: Table, keys: np.ndarray, summed: list[str], amounts: np.ndarray, account: Account
) -> None:
    """Groups that --sum-over adds up, though one includes another."""
    for heading in summed if not account.options.line_list else ():
        rest = table.groups([other for other in summed if other != heading], keys)
        if (whole := _whole(table, heading, rest, amounts)) is not None:
            account.doubt(
                f"{table.source}: {whole!r} in {heading!r} is the sum of the other groups, so "
                f"adding them up counts all twice. Give {flag('where', f'{heading}={whole}')}.",
                "levels",
            )
        elif _are_versions(table, heading, rest, amounts):
            latest = timeline.label(times_in(table, heading, account.options).max())
            account.doubt(
                f"{table.source}: {heading!r} seems to date versions of the same counts, so adding "
                f"them up counts cases again. Instead of adding them, give --as-of {latest}.",
                "levels",
            )
        elif pair := _overlapping_ages(table, heading, rest):
            account.doubt(
                f"{table.source}: {pair[0]!r} and {pair[1]!r} in {heading!r} overlap, so adding "
                f"them up counts some twice. Give {flag('where', f'{heading}!={pair[0]}')}.",
                "levels",
            )


def _overlapping_ages(table: Table, heading: str, keys: np.ndarray) -> tuple[str, str] | None:
    """A band and another that it wholly includes, both given for one area and time."""
    bands = {}
    for text in table.values(heading)[:MOST_GROUPS]:
        if found := re.fullmatch(r"\D*?(\d{1,3})(?:\D{1,5}(\d{1,3})| ?\+)\D*", text):
            bands[text] = int(found[1]), int(found[2] or 999)
        elif found := re.fullmatch(r"(?i)(?:(<|under)|>=?|≥) ?(\d{1,3})\D*", text):
            bands[text] = (0, int(found[2]) - 1) if found[1] else (int(found[2]), 999)
    for wide, narrow in combinations(sorted(bands, key=lambda t: (bands[t][0], -bands[t][1])), 2):
        if bands[narrow][1] <= bands[wide][1]:
            column = table.text(heading)
            if pd.Index(keys[column == wide]).isin(keys[column == narrow]).any():
                return wide, narrow
    return None
