import json
from dataclasses import asdict

import numpy as np
import pytest

from helpers import Sampling
from helpers.engines.base import Run
from helpers.inference.labelling import label_run


@pytest.fixture
def made_up_fit():
    """A fit with no sampler behind it: each output is `values`, broadcast to 2 × 200 draws."""

    def make(model, panel, **values):
        panel = model.prepare(panel)
        sizes = {dim: len(labels) for dim, labels in model.coords(panel).items()}
        rng = np.random.default_rng(0)
        outputs = {}
        for name, dims in model.outputs(panel).items():
            shape = (2, 200, *(sizes[dim] for dim in dims))
            outputs[name] = np.broadcast_to(values.get(name, rng.uniform(0.4, 0.6, shape)), shape)
        run = Run(outputs, {"diverging": np.zeros((2, 200), bool)}, "none", 0.0)
        fit = label_run(run, model, panel, 0)
        fit.attrs |= {"engine": "pymc", "profile": "quick", "seed": 0, "seconds": 0.0}
        fit.attrs |= {"sampling": json.dumps(asdict(Sampling())), "versions": '{"epibook": "0"}'}
        return fit

    return make
