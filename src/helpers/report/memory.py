"""Refusing a fit that cannot be held in memory, before it starts."""

import math
from pathlib import Path

import psutil

from helpers.engines import method_for
from helpers.errors import InputError
from helpers.models.base import Model
from helpers.panel import Panel
from helpers.settings import Engine, Sampling

LIBRARIES = 800e6
# The engine's doubles and the stored singles are alive together.
BYTES_PER_OUTPUT = 12
# The predictive draw and the log-likelihood, and the copies made while summarising them.
BYTES_PER_CELL = 20
BYTES_PER_FORECAST = 40
# NUTS keeps every iteration's outputs and latent values until the end, and then copies them.
BYTES_PER_TRACED = 18
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def estimate_memory(
    model: Model, panel: Panel, sampling: Sampling, horizon: int, engine: Engine = "pymc"
) -> float:
    """Peak bytes for a report on a prepared panel."""
    sizes = {dim: len(labels) for dim, labels in model.coords(panel).items()}
    outputs = sum(math.prod(sizes[dim] for dim in dims) for dims in model.outputs(panel).values())
    per_draw = (
        BYTES_PER_OUTPUT * outputs
        + BYTES_PER_CELL * panel.counts.size
        + BYTES_PER_FORECAST * horizon * len(panel.areas)
    )
    if engine != "pymc" or method_for(engine, model, panel).path == "nutpie":
        per_draw += BYTES_PER_TRACED * sampling.thin * (outputs + panel.counts.size)
    return LIBRARIES + sampling.chains * sampling.draws * per_draw


def machine_memory() -> int:
    """Physical memory, or a container's share of it."""
    limits = [path.read_text().strip() for path in map(Path, CONTAINER_LIMITS) if path.is_file()]
    return min([psutil.virtual_memory().total, *(int(text) for text in limits if text.isdigit())])


def check_memory(
    model: Model, panel: Panel, sampling: Sampling, horizon: int, engine: Engine = "pymc"
) -> None:
    needed, present = estimate_memory(model, panel, sampling, horizon, engine), machine_memory()
    if needed > present:
        raise InputError(
            f"{model.name} would need about {needed / 1e9:,.1f} GB of memory for "
            f"{len(panel.areas):,} areas, {len(panel.times):,} times, a horizon of {horizon:,} and "
            f"{sampling.chains * sampling.draws:,} draws, and this machine has "
            f"{present / 1e9:,.1f} GB. Use fewer areas or times (--weekly sums days), a shorter "
            "horizon, the quick profile or a larger machine."
        )
