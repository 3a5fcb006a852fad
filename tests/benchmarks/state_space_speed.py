"""Time `laplace.fit` beside NUTS, and against the length of the series.

    python tests/benchmarks/state_space_speed.py [nuts] [length]

Times are CPU seconds with each method on one core. Laplace times are the least of three fits, so
they leave out numba's one compilation; NUTS's compilation is given separately.
"""

import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers import laplace, summarise
from helpers.book import dynamic_examples as examples
from helpers.datasets import load_series
from helpers.engines.laplace import HalfNormal, Level, Regression, Season

TARGET_ESS = 400
PRIOR = HalfNormal(0.2)
DRIFTING = Level(scale=PRIOR) + Regression("z1", scale=PRIOR) + Regression("z2", scale=PRIOR)


def timed(function, *arguments):
    started = time.process_time()
    result = function(*arguments)
    return time.process_time() - started, result


def answer(model, counts, covariates):
    """The fit, and the marginals that a user would go on to ask for."""
    posterior = laplace.fit(model, counts, likelihood="poisson", covariates=covariates)
    posterior.summary()
    posterior.marginal("level")
    return posterior


def best_of_three(*arguments):
    return min((timed(answer, *arguments) for _ in range(3)), key=lambda run: run[0])


def beside_nuts(model, counts, covariates, twin):
    import nutpie

    from helpers.book.dynamic_reference import sample_compiled

    seconds, _ = best_of_three(model, counts, covariates)
    compiling, compiled = timed(nutpie.compile_pymc_model, twin)
    # Only the shortest run that reaches the target is charged to NUTS.
    for draws in (100, 150, 200, 300, 400, 600, 1000):
        sampling, trace = timed(sample_compiled, compiled, draws, 0, 1)
        if (ess := summarise(trace)["ess_bulk"].min()) >= TARGET_ESS:
            break
    return {
        "Laplace s": seconds,
        "NUTS sampling s": sampling,
        "NUTS compiling s": compiling,
        "draws a chain": draws,
        "least ESS": ess,
        "ratio": sampling / seconds,
        "ratio with compiling": (sampling + compiling) / seconds,
    }


def nuts():
    from helpers.book.dynamic_reference import poisson_twin

    vans, data = load_series("seatbelts"), examples.drifting_regression()
    deaths, counts = vans["van_drivers_killed"], data["count"]
    belts = Level() + Season(12, scale=0) + Regression("law", scale=0)
    label = "seat belts" + (" (simulated)" if vans.attrs["simulated"] else "")
    rows = {
        label: beside_nuts(
            belts, deaths, vans, poisson_twin(deaths, 1, fixed=vans[["law"]], period=12)
        ),
        "example 4": beside_nuts(
            DRIFTING, counts, data, poisson_twin(counts, 0.2, data[["z1", "z2"]])
        ),
    }
    return pd.DataFrame(rows)


def length():
    rng, rows = np.random.default_rng(0), {}
    model = Level() + Season(12, scale=0) + Regression("law", scale=0)
    for n in (200, 2_000, 20_000):
        steps = np.arange(n)
        law = steps > 0.8 * n
        level = 2.2 + 0.4 * np.sin(steps / 30) + 0.2 * np.sin(steps * np.pi / 6)
        arguments = model, rng.poisson(np.exp(level - 0.3 * law)), {"law": law}
        seconds, posterior = best_of_three(*arguments)
        tracemalloc.start()
        answer(*arguments)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows[n] = {"seconds": seconds, "array MB": megabytes, "points": len(posterior.points)}
    return pd.DataFrame(rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in sys.argv[1:] or ["nuts", "length"]:
            print({"nuts": nuts, "length": length}[part]().round(3), flush=True)
