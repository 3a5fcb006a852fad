"""The convergence gate: is a fit good enough to quote, and if not, what should be tried?"""

import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from helpers.engines.base import Check
from helpers.errors import listing
from helpers.inference.mixing import energy_fraction, separate_modes, slowest_by_area
from helpers.inference.summary import summarise
from helpers.settings import Profile, resolve_profile


@dataclass(frozen=True)
class Gate:
    max_r_hat: float
    min_ess: float
    max_divergent_share: float
    min_e_bfmi: float = 0.2
    max_saturated_share: float = 0.1


GATES: dict[Profile, Gate] = {"quick": Gate(1.05, 100, 0.005), "full": Gate(1.01, 400, 0)}

_NUTS = ("nutpie", "cmdstan", "stanli")


@dataclass(frozen=True)
class Diagnosis:
    """The worst of each diagnostic, and a sentence for each way in which the fit falls short.

    too_short: more draws from the same chains may be all that is needed.
    diverged: there are more divergences than the gate allows.
    checks: an approximation's measures of its own error, which replace the rest as its gate.
    """

    max_r_hat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    problems: tuple[str, ...]
    min_e_bfmi: float = float("nan")
    saturated_share: float = 0.0
    checks: tuple[Check, ...] = ()
    extension: str = ""
    too_short: bool = field(default=False, repr=False)
    diverged: bool = field(default=False, repr=False)

    @property
    def passed(self) -> bool:
        return not self.problems

    @property
    def message(self) -> str:
        if self.checks and self.problems:
            remedy = "Use the engine auto or pymc, which sample the exact posterior."
            return " ".join(("The approximation cannot be trusted.", *self.problems, remedy))
        if self.checks:
            return f"The approximation passed its check: {listing(map(_words, self.checks))}."
        if self.problems:
            return " ".join(("The fit has not converged.", *self.problems, self.extension)).strip()
        return (
            f"Converged: R-hat is at most {self.max_r_hat:.3f}, the effective sample size is at "
            f"least {self.min_ess_bulk:,.0f} (bulk) and {self.min_ess_tail:,.0f} (tail), and "
            f"{self.divergences} of the draws diverged. {self.extension}"
        ).strip()


def diagnose(fit: xr.DataTree, profile: Profile | None = None) -> Diagnosis:
    """Judge a fit by the gate of `profile`, by default the profile that it was run with."""
    profile = resolve_profile(profile or fit.attrs.get("profile"))
    table = summarise(fit)
    if checks := tuple(Check(**one) for one in json.loads(fit.attrs.get("checks", "[]"))):
        failed = listing(_words(check) for check in checks if not check.passed)
        problems = (f"It failed its check: {failed}.",) if failed else ()
        return Diagnosis(*_extremes(table), 0, problems, checks=checks)

    gate = GATES[profile]
    if (by_area := slowest_by_area(fit)) is not None:
        table = pd.concat([table, by_area])
    # What the model fixes, such as an island's intrinsic effect, has nothing to converge to.
    if not (table["sd"] == 0).all():
        table = table[table["sd"] != 0]
    found, too_short = _mixing_problems(fit, table, gate, profile)

    stats = fit["sample_stats"].to_dataset() if "sample_stats" in fit.children else xr.Dataset()
    diverging = np.asarray(stats.get("diverging", False))
    if diverged := bool(diverging.any() and diverging.mean() >= gate.max_divergent_share):
        found.append(
            f"{diverging.sum()} of {diverging.size} draws diverged, so part of the posterior may "
            "have been missed. Raise target_accept, or drop terms that the data say little about."
        )
    e_bfmi = energy_fraction(stats["energy"].values) if "energy" in stats else np.nan
    if e_bfmi < gate.min_e_bfmi:
        found.append(
            f"E-BFMI is {e_bfmi:.2f}, below {gate.min_e_bfmi}: a chain changes its energy too "
            "slowly to explore the tails. Thin longer chains, or try another parameterisation."
        )
    depth, saturated = json.loads(fit.attrs.get("sampling", "{}")).get("max_depth", 10), 0.0
    if "n_steps" in stats and fit.attrs.get("sampler", "nutpie") in _NUTS:
        saturated = float((stats["n_steps"] >= 2**depth - 1).mean())
    if saturated > gate.max_saturated_share:
        found.append(
            f"{saturated:.0%} of the draws reached the largest tree depth, {depth}, and were cut "
            "short. Raise max_depth, or try another parameterisation."
        )
    return Diagnosis(
        *_extremes(table),
        int(diverging.sum()),
        tuple(found),
        min_e_bfmi=e_bfmi,
        saturated_share=saturated,
        extension=_extension(fit),
        too_short=too_short,
        diverged=diverged,
    )


def _mixing_problems(
    fit: xr.DataTree, table: pd.DataFrame, gate: Gate, profile: Profile
) -> tuple[list[str], bool]:
    """What R-hat and the effective sample size find, and whether more draws could mend it."""
    r_hat = table["r_hat"].sort_values(ascending=False)
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1).sort_values()
    high, low, found = r_hat[r_hat > gate.max_r_hat], ess[ess < gate.min_ess], []
    if len(high):
        worst = listing((f"{name} ({value:.3f})" for name, value in high.items()), 3)
        found.append(f"R-hat is above {gate.max_r_hat} for {worst}.")
    if len(low):
        worst = listing((f"{name} ({value:.0f})" for name, value in low.items()), 3)
        found.append(f"The effective sample size is below {gate.min_ess} for {worst}.")
    modes = separate_modes(fit) if found else None
    if modes:
        found.append(
            f"The chains have split between modes: {modes}. These are rival explanations of "
            "the data, and the draws do not say how to weigh them. Look at each by itself, or fit "
            "a simpler model."
        )
    elif found:
        longer = "Run longer chains" + (" (--profile full)" if profile == "quick" else "")
        found.append(f"{longer}, or fit a simpler model.")
    too_short = bool(found) and not modes
    if r_hat.isna().any():
        found.insert(
            0,
            f"R-hat cannot be computed for {listing(r_hat.index[r_hat.isna()], 3)}. Run at least "
            "two chains of four draws, and check that they move.",
        )
    return found, too_short


def _extremes(table: pd.DataFrame) -> tuple[float, float, float]:
    return (
        float(table["r_hat"].max()),
        float(table["ess_bulk"].min()),
        float(table["ess_tail"].min()),
    )


def _words(check: Check) -> str:
    bound = "at least" if check.at_least else "at most"
    value = f"{check.value:,.0f}" if abs(check.value) >= 100 else f"{check.value:.2g}"
    return f"{check.name} is {value} (it must be {bound} {check.limit:g})"


def _extension(fit: xr.DataTree) -> str:
    record, sentences = json.loads(fit.attrs.get("extension", "{}")), []
    if record.get("restarts"):
        sentences.append(
            "After divergences the chains were started again in smaller steps "
            f"(target_accept {record['target_accept']:.3g})."
        )
    if record and record["draws"] > record["planned_draws"]:
        sentences.append(
            f"Each chain was extended from {record['planned_draws']:,} draws to "
            f"{record['draws']:,}, of a budget of {record['budget'] * record['planned_draws']:,}."
        )
    return " ".join(sentences)
