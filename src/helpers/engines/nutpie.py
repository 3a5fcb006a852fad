"""Sample a model's PyMC density with nutpie, compiling each distinct model once per process."""

import contextlib
import dataclasses
import hashlib
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from helpers.engines.base import Advance, Run, Runs
from helpers.models.base import Model, Values
from helpers.panel import Panel
from helpers.settings import Sampling, available_cores

_STATISTICS = {
    "diverging": "diverging",
    "logp": "lp",
    "energy": "energy",
    "step_size": "step_size",
    "n_steps": "n_steps",
}
_MILLISECONDS_BETWEEN_LOOKS = 20
_MOST_COMPILED = 12
_compiled: dict[str, tuple[Any, Callable[[Values], Values]]] = {}


def sample(model: Model, panel: Panel, sampling: Sampling, seed: int, advance: Advance) -> Runs:
    """Run nutpie, or the model's own sampler of the same density if it brings one."""
    if own_sampler := model.own_sampler(panel):
        started = time.perf_counter()
        outputs, statistics = own_sampler(sampling, seed, advance)
        yield Run(outputs, statistics, "compiled HMC", time.perf_counter() - started)
        return

    compiled = _compile(model, panel)
    seeds = np.random.SeedSequence(seed).generate_state(sampling.chains)
    chains = [_Chain(compiled, sampling, int(own)) for own in seeds]
    first, last = 0, sampling.draws * sampling.thin
    try:
        while True:
            started = time.perf_counter()
            traces = _run_until(chains, sampling.tune + last, advance)
            draws, stats = (
                {
                    name: np.stack([trace[group][name].values[0, first:last] for trace in traces])
                    for name in names
                }
                for group, names in (
                    ("posterior", model.outputs(panel)),
                    ("sample_stats", _STATISTICS),
                )
            )
            yield Run(
                draws,
                {ours: stats[theirs] for theirs, ours in _STATISTICS.items()},
                "nutpie",
                time.perf_counter() - started,
            ).thinned(sampling.thin)
            first, last = last, last + sampling.further_draws * sampling.thin
    finally:
        for chain in chains:
            chain.stop()


class _Chain:
    """nutpie cannot restart a tuned chain, so each is set to run for the whole budget, and paused.

    It runs on a little before it pauses. Those draws wait for the next run, so timing changes none.
    """

    def __init__(self, compiled: Any, sampling: Sampling, seed: int) -> None:
        self.compiled, self.sampling, self.seed = compiled, sampling, seed
        self.done = 0
        self.running: Any = None
        self.whole: Any = None

    def resume(self) -> None:
        sampling = self.sampling
        if self.running is not None:
            with contextlib.suppress(RuntimeError, ValueError):  # It may have ended already.
                self.running.resume()
            return
        self.running = nutpie.sample(
            self.compiled,
            draws=sampling.draws * sampling.thin * sampling.budget,
            tune=sampling.tune,
            chains=1,
            cores=1,
            seed=self.seed,
            target_accept=sampling.target_accept,
            maxdepth=sampling.max_depth,
            save_warmup=False,
            progress_bar=False,
            progress_callback=lambda chains: setattr(self, "done", chains[0].finished_draws),
            progress_rate=_MILLISECONDS_BETWEEN_LOOKS,
            blocking=False,
        )

    def has_ended(self) -> bool:
        """Wait a moment for the end of the chain. An error in it is raised here."""
        if self.whole is None:
            with contextlib.suppress(TimeoutError):
                self.whole = self.running.wait(timeout=_MILLISECONDS_BETWEEN_LOOKS / 1000)
        return self.whole is not None

    def pause(self) -> Any:
        """The draws so far."""
        if self.whole is None:
            try:
                self.running.pause()
                return self.running.inspect()
            except (RuntimeError, ValueError):  # It has ended in the meantime.
                self.whole = self.running.wait()
        return self.whole

    def stop(self) -> None:
        if self.running is not None and self.whole is None:
            with contextlib.suppress(RuntimeError, ValueError):
                self.running.cancel()


def _run_until(chains: list[_Chain], iterations: int, advance: Advance) -> list[Any]:
    """Take every chain this far, as many at a time as there are cores, and return their traces."""
    waiting, active, traces = list(chains), [], {}
    before = min(min(chain.done for chain in chains), iterations - 1)
    while waiting or active:
        while waiting and len(active) < available_cores():
            active.append(waiting.pop(0))
            active[-1].resume()
        for chain in [one for one in active if one.has_ended() or one.done >= iterations]:
            active.remove(chain)
            traces[chain] = chain.pause()
        done = np.mean([min(chain.done, iterations) for chain in chains])
        advance(float(done - before) / (iterations - before))
    return [traces[chain] for chain in chains]


def unconstrainer(pymc_model: pm.Model) -> Callable[[Values], Values]:
    """A function from the free parameters, by name, to PyMC's unconstrained point."""
    free = pymc_model.free_RVs
    inputs = [pt.tensor(dtype=rv.dtype, shape=(None,) * rv.ndim) for rv in free]
    outputs = [
        value if transform is None else transform.forward(value, *rv.owner.inputs)
        for rv, value in zip(free, inputs, strict=True)
        for transform in [pymc_model.rvs_to_transforms[rv]]
    ]
    outputs = graph_replace(outputs, dict(zip(free, inputs, strict=True)), strict=False)
    function = pytensor.function(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    names = [pymc_model.rvs_to_values[rv].name for rv in free]
    lock = threading.Lock()

    def unconstrain(values: Values) -> Values:
        with lock:
            point = function(*(np.asarray(values[rv.name], dtype=rv.dtype) for rv in free))
            return {name: np.array(value) for name, value in zip(names, point, strict=True)}

    return unconstrain


def _compile(model: Model, panel: Panel) -> Any:
    pymc_model = model.pymc(panel)
    key = _signature(list(model.outputs(panel)), pymc_model)
    if key not in _compiled:
        if len(_compiled) >= _MOST_COMPILED:
            del _compiled[next(iter(_compiled))]
        _compiled[key] = (
            nutpie.compile_pymc_model(pymc_model, var_names=list(model.outputs(panel))),
            unconstrainer(pymc_model),
        )
    compiled, unconstrain = _compiled[key]
    data = {variable.name: variable.get_value() for variable in pymc_model.data_vars}
    used = [variable for variable in compiled.shared_var_keys if variable.name in data]
    for variable in used:
        # PyMC's own starting points read these, and must not recall an earlier fit's data.
        variable.set_value(data[variable.name])
    compiled = compiled.with_data(**{variable.name: data[variable.name] for variable in used})
    if not model.initial_values(panel, np.random.default_rng(0)):
        return compiled

    def start(seed: int) -> np.ndarray:
        point = unconstrain(model.initial_values(panel, np.random.default_rng(seed)))
        return np.concatenate([value.ravel() for value in point.values()])

    return dataclasses.replace(compiled, initial_point_func=start)


def _signature(names: list[str], pymc_model: pm.Model) -> str:
    """A digest of everything that compilation bakes in: all but the values of `pm.Data`."""
    digest = hashlib.sha256(repr(names).encode())
    variables: list[Any] = list(
        ancestors(pymc_model.basic_RVs + pymc_model.deterministics + pymc_model.potentials)
    )
    number = {variable: index for index, variable in enumerate(variables)}
    data = set(pymc_model.data_vars)
    for variable in variables:
        description: list[Any] = [variable.name, variable.type]
        if variable.owner is not None:
            description += [variable.owner.op, [number[item] for item in variable.owner.inputs]]
        elif isinstance(variable, Constant):
            digest.update(_as_bytes(variable.data))
        elif variable in data and not variable.name.startswith("observed_"):
            description.append(variable.get_value(borrow=True).shape)
        digest.update(" ".join(map(str, description)).encode())
    for start in pymc_model.rvs_to_initial_values.values():
        digest.update(_as_bytes(start))
    digest.update(repr({dim: len(labels) for dim, labels in pymc_model.coords.items()}).encode())
    return digest.hexdigest()


def _as_bytes(value: Any) -> bytes:
    if hasattr(value, "tocoo"):
        value = np.concatenate([*value.tocoo().coords, value.tocoo().data])
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
