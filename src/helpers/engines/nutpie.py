"""Sample a model's PyMC density with nutpie's NUTS."""

import contextlib
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from helpers.engines.base import Advance, Run, Runs
from helpers.engines.pymc_density import Density
from helpers.models.base import Model
from helpers.panel import Panel
from helpers.settings import Sampling, available_cores

_STATISTICS = {
    "lp": ("sample_stats", "logp"),
    **{name: ("sample_stats", name) for name in ("diverging", "energy", "step_size", "n_steps")},
}
_MILLISECONDS_BETWEEN_LOOKS = 20


def sample(model: Model, panel: Panel, sampling: Sampling, seed: int, advance: Advance) -> Runs:
    """Run nutpie, or the model's own sampler of the same density if it brings one."""
    if own_sampler := model.own_sampler(panel):
        started = time.perf_counter()
        outputs, statistics = own_sampler(sampling, seed, advance)
        yield Run(outputs, statistics, "compiled HMC", time.perf_counter() - started)
        return

    start = partial(model.initial_values, panel)
    density = Density(model.pymc(panel), list(model.outputs(panel)), start)
    compiled = from_pyfunc(
        density.size,
        lambda: density.log_density,
        lambda *seeds: lambda position: {"position": position},
        [np.dtype(float)],
        [(density.size,)],
        ["position"],
        make_initial_point_fn=density.start,
    )
    seeds = np.random.SeedSequence(seed).generate_state(sampling.chains)
    chains = [_Chain(compiled, sampling, int(own)) for own in seeds]
    first, last = 0, sampling.draws * sampling.thin
    try:
        while True:
            started = time.perf_counter()
            traces = _run_until(chains, sampling.tune + last, advance)
            arrays = [
                np.stack([trace[group][name].values[0, first:last] for trace in traces])
                for group, name in [("posterior", "position"), *_STATISTICS.values()]
            ]
            run = Run(
                {"position": arrays[0]},
                dict(zip(_STATISTICS, arrays[1:], strict=True)),
                "nutpie",
                time.perf_counter() - started,
            ).thinned(sampling.thin)
            yield replace(run, outputs=density.outputs(run.outputs["position"]))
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
    waiting, traces = list(chains), {}
    active: list[_Chain] = []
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
