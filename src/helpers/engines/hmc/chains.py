"""Run the chains of a purpose-built sampler, each on a thread, and gather their draws."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np
import scipy.linalg  # noqa: F401  Its BLAS, which Numba calls, must be loaded to be limited.
from threadpoolctl import threadpool_limits

from helpers.engines.base import Advance, Run, Runs
from helpers.settings import Sampling, available_cores

type Arrays = dict[str, np.ndarray]


class TunedChain(Protocol):
    def warm_up(self, sampling: Sampling) -> Iterator[None]:
        """Tune for `sampling.tune` iterations, yielding after each."""

    def advance(self, longest: int) -> dict[str, float]:
        """Make one iteration, and return its statistics, `diverging` among them."""

    def draw(self) -> Arrays:
        """What to keep of the present state."""


def run_chains(
    start: Callable[[np.random.Generator], TunedChain],
    sampling: Sampling,
    rng: np.random.Generator,
    advance: Advance,
) -> Runs:
    """Warm the chains up and yield their draws; then, each time that it is asked, further draws."""
    rngs, stop = rng.spawn(sampling.chains), threading.Event()
    chains: dict[int, TunedChain] = {}
    done, n_draws, n_tuning = [0] * sampling.chains, sampling.draws, sampling.tune

    def run_one(index: int) -> tuple[Arrays, Arrays]:
        def tick() -> None:
            if stop.is_set():
                raise InterruptedError
            done[index] += 1
            advance(sum(done) / len(done) / (n_tuning + n_draws * sampling.thin))

        if index not in chains:
            chains[index] = start(rngs[index])
            for _ in chains[index].warm_up(sampling):
                tick()
        chain, draws, statistics = chains[index], [], []
        for _ in range(n_draws):
            diverged = False
            for _ in range(sampling.thin):
                latest = chain.advance(2**sampling.max_depth)
                diverged |= bool(latest["diverging"])
                tick()
            draws.append(chain.draw())
            statistics.append(latest | {"diverging": diverged})
        return _stack(draws), _stack(statistics)

    def run_all() -> tuple[Arrays, Arrays]:
        workers = min(sampling.chains, available_cores())
        with threadpool_limits(1), ThreadPoolExecutor(workers) as pool:
            try:
                draws, statistics = zip(*pool.map(run_one, range(sampling.chains)), strict=True)
            except BaseException:
                stop.set()
                raise
        return _stack(draws), _stack(statistics)

    while True:
        started = time.perf_counter()
        yield Run(*run_all(), "compiled HMC", time.perf_counter() - started)
        done, n_draws, n_tuning = [0] * sampling.chains, sampling.further_draws, 0


def _stack(records: Sequence[Mapping[str, Any]]) -> Arrays:
    return {name: np.stack([record[name] for record in records]) for name in records[0]}
