"""Refusing a fit that cannot be held in memory, before it starts."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

from helpers.engines import ENGINES, EngineRefusal, method_for
from helpers.errors import InputError
from helpers.models.base import Model
from helpers.panel import Panel
from helpers.settings import Engine, Profile, Sampling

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
    # Only a method that takes any model is NUTS. Asking the method itself would import it.
    if not any(method.models and method.is_for(model) for method in ENGINES.get(engine, ())):
        per_draw += BYTES_PER_TRACED * sampling.thin * (outputs + panel.counts.size)
    return LIBRARIES + sampling.chains * sampling.draws * per_draw


def machine_memory() -> int:
    """Physical memory, or a container's share of it."""
    limits = [path.read_text().strip() for path in map(Path, CONTAINER_LIMITS) if path.is_file()]
    return min([psutil.virtual_memory().total, *(int(text) for text in limits if text.isdigit())])


def engine_in_memory(
    model: Model,
    panel: Panel,
    engine: Engine,
    profile: Profile,
    sampling: Sampling | None,
    horizon: int,
) -> tuple[Engine, str]:
    """`engine` if there is room for it. If `auto` has room only for Laplace, that and a reason."""
    panel, present = model.prepare(panel), machine_memory()

    def cost(engine: Engine) -> tuple[float, Sampling]:
        chains = sampling or model.default_sampling(panel, engine, profile)
        return estimate_memory(model, panel, chains, horizon, engine), chains

    needed, chains = cost("pymc" if engine == "auto" else engine)
    if needed <= present:
        return engine, ""
    if engine == "auto":
        with suppress(EngineRefusal):
            method_for("laplace", model, panel)
            needed, chains = cost("laplace")
        if needed <= present:
            return "laplace", "MCMC would not fit in this machine's memory."
    raise InputError(
        f"{model.name} would need about {needed / 1e9:,.1f} GB of memory for "
        f"{len(panel.areas):,} areas, {len(panel.times):,} times, a horizon of {horizon:,} and "
        f"{chains.chains * chains.draws:,} draws, and this machine has "
        f"{present / 1e9:,.1f} GB. Use fewer areas or times (--weekly sums days), a shorter "
        "horizon, the quick profile or a larger machine."
    )
