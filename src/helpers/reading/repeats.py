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
from helpers.reading.vocabulary import is_total, is_version, mentions, names_places, time_unit

MOST_GROUPS = 200


def remedy_for_repeats(
    table: Table,
    keys: np.ndarray,
    others: list[str],
    counts: list[str],
    area: str | None,
    account: Account,
) -> str:
    """Advice on rows with equal `keys`; nothing if the `others` columns do not tell them apart."""
    if not (splitting := _splitting(table, keys, others)):
        return ""
    amounts = np.nansum(rough_numbers(table, counts), axis=1)
    facts, options, summed = [], [], []
    for heading in splitting:
        codes, texts = table.factor(heading)
        rest = table.groups([other for other in splitting if other != heading], keys)
        if is_version(heading) and all(map(dates.split, texts)):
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
        elif fractions.any() or mentions(heading, "measure") or time_unit(heading):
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


def _splitting(table: Table, keys: np.ndarray, others: list[str]) -> list[str]:
    """The fewest columns of groups that tell the rows apart."""

    def is_grouping(heading: str) -> bool:
        size = len(table.values(heading))
        if not is_numeric(table, heading) or names_places(heading) or is_version(heading):
            return size < len(table.rows) or size <= 3 or names_places(heading)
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
        if found := re.fullmatch(r"\D*?(\d{1,3}) ?(?:\+|(?:[-–_]|to) ?(\d{1,3}))\D*", text):
            bands[text] = int(found[1]), int(found[2] or 999)
    for wide, narrow in combinations(sorted(bands, key=lambda t: (bands[t][0], -bands[t][1])), 2):
        if bands[narrow][1] <= bands[wide][1]:
            column = table.text(heading)
            if pd.Index(keys[column == wide]).isin(keys[column == narrow]).any():
                return wide, narrow
    return None
