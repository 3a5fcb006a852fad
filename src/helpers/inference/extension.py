"""Sample on until the gate is passed or the budget is spent."""

import json
from contextlib import closing
from dataclasses import asdict, replace
from itertools import count
from typing import Any

from helpers.engines import Method
from helpers.engines.base import Advance, Run
from helpers.inference.gate import diagnose
from helpers.inference.labelling import label_draws
from helpers.inference.progress import reporting
from helpers.models.base import CELLS, Model
from helpers.panel import Panel
from helpers.settings import Profile, Sampling

# When the caller gives no chain lengths: the budget, and the draws of cells that cut it short.
BUDGET, _MOST_VALUES = 8, 250_000_000
_MOST_RESTARTS = 2


def with_budget(sampling: Sampling, model: Model, panel: Panel) -> Sampling:
    """The model's default lengths, with leave to go on for as long as memory allows."""
    n_arrays = 2 + sum(dims == CELLS for dims in model.outputs(panel).values())
    n_values = sampling.chains * sampling.draws * panel.counts.size * n_arrays
    return replace(sampling, budget=min(max(_MOST_VALUES // n_values, 2), BUDGET))


def sample_on(
    method: Method,
    model: Model,
    panel: Panel,
    sampling: Sampling,
    profile: Profile,
    seed: int,
    title: str,
    progress: bool | None,
) -> tuple[Run, dict[str, Any]]:
    """The draws, and a record of how far beyond `sampling` they had to go.

    Chains that are too short keep their warm-up and continue. More draws cannot cure divergences,
    so chains with those start again in smaller steps, and what they had drawn counts as spent.
    """
    planned, left = sampling.draws, sampling.budget * sampling.draws
    listeners: list[Advance] = []
    for restarts in count():
        runs = method.module.sample(model, panel, sampling, seed, lambda x: listeners[-1](x))
        with closing(runs):
            with reporting(title + " in smaller steps" * bool(restarts), progress) as advance:
                listeners.append(advance)
                run = next(runs)
            left -= planned
            restart = False
            while left >= sampling.further_draws and not run.checks:
                draft = label_draws(run, model, panel)
                draft.attrs["sampling"] = json.dumps(asdict(sampling))
                diagnosis = diagnose(draft, profile)
                restart = diagnosis.diverged and restarts < _MOST_RESTARTS and left >= planned
                if restart or not diagnosis.too_short:
                    break
                with reporting(
                    f"{title}: sampling on from {run.shape[1]} draws", progress
                ) as advance:
                    listeners.append(advance)
                    if (further := next(runs, None)) is None:
                        break
                run, left = run.followed_by(further), left - sampling.further_draws
        if not restart:
            break
        sampling = replace(sampling, target_accept=1 - (1 - sampling.target_accept) / 4)
    return run, {
        "planned_draws": run.shape[1] if run.checks else planned,
        "draws": run.shape[1],
        "budget": sampling.budget,
        "restarts": restarts,
        "target_accept": sampling.target_accept,
    }
