"""How long a fit runs, and on which engine."""

import math
import os
from dataclasses import dataclass
from typing import Literal

from helpers.errors import InputError

Engine = Literal["auto", "pymc", "stan", "stanli", "laplace"]
Profile = Literal["quick", "full"]

LARGEST_SEED = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """Each of `chains` adapts for `tune` iterations, then keeps `draws`, one in every `thin`.

    A fit that misses its gate samples on, until it has made `budget` times as many draws.
    """

    draws: int = 500
    tune: int = 500
    chains: int = 4
    thin: int = 1
    target_accept: float = 0.8
    max_depth: int = 10
    budget: int = 1

    def __post_init__(self) -> None:
        for name in ("draws", "tune", "chains", "thin", "max_depth", "budget"):
            if getattr(self, name) < 1:
                raise InputError(f"{name} must be at least 1, but is {getattr(self, name)}.")
        if not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie in (0, 1), but is {self.target_accept}.")

    @property
    def further_draws(self) -> int:
        """How many draws a chain adds each time that it samples on."""
        return math.ceil(self.draws / 2)


PROFILES: dict[Profile, Sampling] = {
    "quick": Sampling(),
    "full": Sampling(draws=1500, tune=1000, target_accept=0.9),
}


def resolve_profile(profile: str | None) -> Profile:
    """`profile`, or else the one that the book is being built with, or else `quick`."""
    chosen = profile or os.environ.get("EPIBOOK_PROFILE") or "quick"
    for known in PROFILES:
        if chosen == known:
            return known
    raise InputError(f"The profile must be quick or full, not {chosen!r}.")


def resolve_seed(seed: int | None) -> int:
    """`seed`, or else the one that the book is being built with, or else 0."""
    if seed is None:
        given = os.environ.get("EPIBOOK_SEED") or "0"
        if not given.isdigit():
            raise InputError(f"EPIBOOK_SEED must be a whole number, 0 or more, not {given!r}.")
        seed = int(given)
    if not 0 <= seed <= LARGEST_SEED:
        raise InputError(f"The seed must be from 0 to {LARGEST_SEED}, but is {seed}.")
    return seed


def available_cores() -> int:
    """How many chains may run at once: `EPIBOOK_CORES`, or every core that we may use."""
    if limit := os.environ.get("EPIBOOK_CORES"):
        if not limit.isdigit() or int(limit) < 1:
            raise InputError(f"EPIBOOK_CORES must be a positive whole number, not {limit!r}.")
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
