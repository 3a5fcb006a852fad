"""Other specifications and covariates on all of England: too slow for a quick build, so stored.

`python -m helpers.book.england_variants` refits them and rewrites the stored table.
"""

import json
import subprocess
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from helpers.book.page import building
from helpers.datasets import load_dataset
from helpers.inference.fitting import fit
from helpers.inference.gate import diagnose
from helpers.inference.mixing import separate_modes
from helpers.inference.summary import summarise
from helpers.models.leroux_ar import LerouxAR
from helpers.panel import Panel
from helpers.paths import atomic_write, project_root
from helpers.prediction.scores import held_out_scores, information_criteria
from helpers.settings import resolve_profile

FORMAT_VERSION = 1
COMMAND = "python -m helpers.book.england_variants"
STORED = project_root() / "data" / "england-variants.json"

_AREA = ["log_density", "log_jobseekers", "log_house_price"]
_TIERS = [*_AREA, "tier_2", "tier_3", "tier_4"]
VARIANTS = {
    "lockdown": (LerouxAR(), [*_AREA, "tier_2", "tier_3", "tier_4_only", "lockdown_last_week"]),
    "mobility": (LerouxAR(), [*_AREA, "retail", "residential", "workplaces", "grocery"]),
    "e": (LerouxAR(specification="e"), []),
    "a": (LerouxAR(specification="a"), _TIERS),
    "b": (LerouxAR(specification="b"), _TIERS),
    "c": (LerouxAR(specification="c"), _TIERS),
}


def _converged(result: Any, passed: bool) -> str:
    return "yes" if passed else "NO: two modes" if separate_modes(result) else "NO"


def describe(result: Any, criteria: Any = None) -> dict[str, Any]:
    """What the chapters report of one fit: its estimates, scores and convergence."""
    criteria, diagnosis = criteria or information_criteria(result), diagnose(result)
    held_out = held_out_scores(result).loc["held out"]
    return {
        "estimates": summarise(result).round(5).to_dict("index"),
        "scores": {
            "WAIC": float(criteria.waic),
            "Pareto k above 0.7": float(criteria.share_high_k),
            "coverage": float(held_out["coverage"]),
            "relative MSE": float(held_out["relative_mse"]),
            "width": float(held_out["width"]),
            "R-hat": diagnosis.max_r_hat,
            "ESS": diagnosis.min_ess_bulk,
            "converged": _converged(result, diagnosis.passed),
        },
    }


def fit_variant(name: str, england: Panel) -> dict[str, Any]:
    model, covariates = VARIANTS[name]
    sampling = replace(model.sampling_for("pymc", "quick"), budget=4)
    panel = england.with_covariates(covariates)
    result = fit(model, panel, profile="quick", sampling=sampling, check=False)
    return describe(result) | {"sampling": asdict(sampling)}


def stored() -> dict[str, Any]:
    """The stored fits by name under `variants`, with the `commit` that made them."""
    return json.loads(STORED.read_text(encoding="utf-8"))


def for_this_build() -> tuple[dict[str, Any], str]:
    """Every variant, refitted under the `full` profile; otherwise stored, with a note of how."""
    if building() and resolve_profile(None) == "full":
        england = load_dataset("england")
        return {name: fit_variant(name, england) for name in VARIANTS}, ""
    record = stored()
    return record["variants"], f"Real data, at commit {record['commit']}."


def estimates(description: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(description["estimates"]).T


def verdict(description: dict[str, Any]) -> str:
    scores = description["scores"]
    outcome = "passed" if scores["converged"] == "yes" else "did NOT pass"
    return (
        f"This fit {outcome} the convergence gate (largest R-hat {scores['R-hat']:.2f}, "
        f"smallest ESS {scores['ESS']:.0f})."
    )


def main() -> None:
    england = load_dataset("england", data="real")
    git = ["git", "-C", str(project_root()), "rev-parse", "--short", "HEAD"]
    commit = subprocess.run(git, capture_output=True, text=True, check=True).stdout.strip()
    variants: dict[str, Any] = {}
    for name in VARIANTS:
        variants[name] = fit_variant(name, england)
        record = {"format_version": FORMAT_VERSION, "commit": commit, "variants": variants}
        with atomic_write(STORED) as scratch:
            scratch.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
