"""The ladder of restrictions, and the covariates through which a model sees it."""

from numbers import Integral

import numpy as np
import xarray as xr

from helpers.errors import InputError, listing
from helpers.panel import Panel
from helpers.reading.vocabulary import bare

NAMES = ("no tier", "tier 1", "tier 2", "tier 3", "tier 4", "lockdown")
TOP_TIER = 4
LOCKDOWN = 5

CODING = {
    "tier_2": (2,),
    "tier_3": (3,),
    "tier_4": (4, LOCKDOWN),
    "tier_4_only": (4,),
    "lockdown_last_week": (LOCKDOWN,),
}
"""The levels that switch each covariate on in the following week."""


def level_of(tier: object) -> int:
    """The position in `NAMES` of a tier given as 0 to 4 or as "lockdown"."""
    if isinstance(tier, str) and tier == "lockdown":
        return LOCKDOWN
    if isinstance(tier, Integral) and not isinstance(tier, bool) and 0 <= int(tier) <= TOP_TIER:
        return int(tier)
    raise InputError(f'Unknown tier {tier!r}. Use 0 (no tier), 1, 2, 3, 4 or "lockdown".')


def levels_behind(covariate: object) -> tuple[int, ...]:
    """Its entry in `CODING`, if any. A column headed "Tier 2" is `tier_2`."""
    return next(
        (levels for name, levels in CODING.items() if bare(name) == bare(str(covariate))), ()
    )


def extras_of(panel: Panel) -> dict[str, xr.DataArray]:
    return {bare(str(name)): values for name, values in panel.extras.items()}


def observed_levels(panel: Panel) -> np.ndarray:
    """The level in force, shape (time, area), from the extras `tier` and `lockdown`."""
    extras = extras_of(panel)
    if "tier" not in extras:
        raise InputError(
            "Scenarios need the tiers that applied. Give the panel an extra called `tier`, from "
            "0 to 4 for each week and area, as load_dataset('england') has. From a file, use "
            "--keep tier."
        )

    def cells(name: str) -> np.ndarray:
        return extras[name].broadcast_like(panel.counts).transpose("time", "area").values

    tier = cells("tier")
    if (unknown := ~np.isin(tier, range(TOP_TIER + 1))).any():
        raise InputError(f"`tier` must be 0 to 4, but holds {listing(np.unique(tier[unknown]))}.")
    locked = cells("lockdown") == 1 if "lockdown" in extras else False
    return np.where(locked, LOCKDOWN, tier).astype(np.int8)


def coding_of(panel: Panel) -> np.ndarray:
    """Element [k, level] is 1 if that level switches on covariate k of the panel."""
    levels = observed_levels(panel)
    coding = np.zeros((len(panel.covariates), len(NAMES)))
    for row, (name, values) in zip(coding, panel.covariates.items(), strict=True):
        if not (behind := levels_behind(name)):
            continue
        row[list(behind)] = 1
        fitted = values.broadcast_like(panel.counts).transpose("time", "area").values
        if not np.array_equal(fitted[1:], row[levels[:-1]]):
            raise InputError(
                f"The covariate {name} does not follow the previous week's `tier` and `lockdown`, "
                "so new tiers cannot be turned into new growth rates. Derive it from them."
            )
    if not coding.any():
        raise InputError(
            "This fit has no tier effects, so no scenario could differ from what happened. Fit "
            f"again with some of these covariates: {listing(CODING)}."
        )
    return coding


def unmodelled_levels(panel: Panel) -> list[int]:
    """The levels with no covariate although a milder one has one. They act as no tier at all."""
    coded = {level for name in panel.covariates for level in levels_behind(name)}
    return [
        level for level in range(min(coded, default=LOCKDOWN), len(NAMES)) if level not in coded
    ]
