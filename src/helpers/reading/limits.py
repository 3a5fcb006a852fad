"""Sizes beyond which input is refused before it can exhaust the machine."""

from helpers.errors import InputError

LIMITS = {
    "bytes": 500_000_000,
    "rows": 10_000_000,
    "values": 60_000_000,
    "areas": 50_000,
    "cells": 20_000_000,
}
LARGEST_COUNT = 1_000_000_000


def check_size(size: int, unit: str, source: str) -> None:
    if size > LIMITS[unit]:
        raise InputError(
            f"{source} has {size:,} {unit}, and the limit is {LIMITS[unit]:,}. Keep only the "
            "columns, areas and times that you need, or sum to larger areas or longer periods."
        )
