"""The Poisson models in PyMC and Stan, sharing no code with the engine, for checking it by NUTS."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from helpers.engines.laplace.posterior import Posterior
from helpers.errors import ConvergenceError
from helpers.inference.gate import diagnose
from helpers.inference.summary import summarise
from helpers.paths import project_root
from helpers.settings import available_cores
from helpers.sources import stan_program

if TYPE_CHECKING:
    import pymc as pm


def poisson_twin(
    counts: pd.Series,
    prior_sd: float,
    drifting: Any = (),
    fixed: Any = (),
    period: int | None = None,
) -> pm.Model:
    """A level, `drifting` and `fixed` effects and a fixed season; scales are half-normal."""
    import pymc as pm

    n = len(counts)
    with pm.Model(coords={"time": counts.index}) as model:
        log_mean = random_walk("level", "level_scale", n, prior_sd, counts.mean())
        for name, z in dict(drifting).items():
            effect = random_walk(f"{name}_effect", f"{name}_scale", n, prior_sd, counts.mean())
            log_mean += effect * np.asarray(z)
        for name, z in dict(fixed).items():
            log_mean += pm.Flat(f"{name}_effect") * np.asarray(z)
        if period:
            free = pm.Flat("season_free", shape=period - 1)
            cycle = pm.math.concatenate([free, -free.sum(keepdims=True)])
            log_mean += pm.Deterministic("season", cycle[np.arange(n) % period], dims="time")
        pm.Poisson("count", pm.math.exp(log_mean), observed=counts.to_numpy())
    return model


def random_walk(name: str, scale_name: str, n: int, prior_sd: float, count: float) -> Any:
    """A random walk with a flat start, written as a mean plus independent cosine waves.

    Waves that counts of this size pin down are centred and the rest are not, which spares NUTS
    both kinds of funnel. The distribution is the same whatever `centring` is.
    """
    import pymc as pm

    waves, centring = _waves(n, count)
    scale = pm.HalfNormal(scale_name, prior_sd, initval=0.05)
    raw = pm.Normal(f"{name}_raw", 0, (scale / 0.05) ** centring, shape=n - 1)
    amplitude = raw * 0.05**centring * scale ** (1 - centring)
    return pm.Deterministic(name, pm.Flat(f"{name}_mean") + waves @ amplitude, dims="time")


def _waves(n: int, count: float) -> tuple[np.ndarray, np.ndarray]:
    frequency = np.pi * np.arange(1, n) / n
    spread = 1 / (2 * np.sin(frequency / 2))
    waves = np.sqrt(2 / n) * np.cos(np.outer(np.arange(n) + 0.5, frequency)) * spread
    signal = count * (0.04 * spread) ** 2
    return waves, signal / (1 + signal)


def stan_twin(
    counts: pd.Series, drifting: pd.DataFrame, prior_sd: float, draws: int, seed: int
) -> xr.DataTree:
    """NUTS draws of a level and `drifting` effects, by stanli, which has nothing to compile."""
    import stanli

    waves, centring = _waves(len(counts), counts.mean() + 0.5)
    data = {
        "n_times": len(counts),
        "n_effects": 1 + drifting.shape[1],
        "count": counts.to_numpy(),
        "covariates": np.c_[np.ones(len(counts)), drifting],
        "prior_sd": prior_sd,
        "waves": waves,
        "centring": centring,
    }
    source = stan_program(project_root() / "stan" / "drifting_regression.stan")
    program = stanli.Model(stan_code=source, data=data)
    starts = np.random.default_rng(seed).normal(0, 0.3, (2, program.n_unconstrained))
    starts[:, : data["n_effects"]] += np.log(0.05)
    result = program.sample(
        chains=2,
        parallel_chains=1,
        seed=seed,
        warmup=300,
        samples=draws,
        inits=starts,
        refresh=0,
        delta=0.9,
        max_depth=7,
    )
    effect = result.draws("effect").reshape(2, draws, len(counts), -1)
    names = ["level", *(f"{name}_effect" for name in drifting)]
    variables: dict[str, Any] = {}
    for j, name in enumerate(names):
        variables[name] = ("chain", "draw", "time"), effect[..., j]
        scale = f"{name.removesuffix('_effect')}_scale"
        variables[scale] = ("chain", "draw"), result.draws("scale")[..., j]
    diverging = ("chain", "draw"), result["divergent__"].reshape(2, -1) > 0
    return xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset(variables, {"time": counts.index.to_numpy()}),
            "sample_stats": xr.Dataset({"diverging": diverging}),
        }
    )


def run_nuts(model: pm.Model, draws: int, seed: int = 0) -> xr.DataTree:
    """A run to compare against, which must pass the strict convergence gate."""
    import nutpie

    compiled = nutpie.compile_pymc_model(model)
    for target_accept in (0.8, 0.95, 0.99):
        trace = sample_compiled(compiled, draws, seed, available_cores(), target_accept)
        if (diagnosis := diagnose(trace, "full")).passed:
            return trace
    raise ConvergenceError(diagnosis.message, trace)


def sample_compiled(
    compiled: Any, draws: int, seed: int, cores: int, target_accept: float = 0.8
) -> xr.DataTree:
    """Four chains, keeping only the quantities that the Laplace fit also has."""
    import nutpie

    trace = nutpie.sample(
        compiled,
        draws=draws,
        chains=4,
        cores=cores,
        seed=seed,
        target_accept=target_accept,
        progress_bar=False,
    )
    posterior = trace["posterior"].to_dataset()
    inner = ("_raw", "_mean", "_free", "__")
    trace["posterior"] = posterior[[name for name in posterior if not name.endswith(inner)]]
    return trace


def compare(posterior: Posterior, nuts: xr.DataTree) -> pd.DataFrame:
    """For each quantity, the worst error in the mean (in sds) and in the sd (as a fraction)."""
    scalars, rows = posterior.summary(), {}
    for name in map(str, nuts["posterior"].data_vars):
        theirs = summarise(nuts, [name])
        ours = scalars.loc[[name]] if name in scalars.index else posterior.marginal(name)
        rows[name] = {
            "mean error": np.abs((ours["mean"].values - theirs["mean"]) / theirs["sd"]).max(),
            "sd error": np.abs(ours["sd"].values / theirs["sd"] - 1).max(),
            "NUTS ESS": theirs["ess_bulk"].min(),
        }
    return pd.DataFrame(rows).T
