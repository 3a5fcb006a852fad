"""HMC on the hand-written gradient of the mixture-link model."""

from dataclasses import replace
from functools import partial

import numpy as np

from helpers.engines.base import Advance, Runs
from helpers.engines.hmc.chains import run_chains
from helpers.engines.hmc.mixture.chain import MixtureChain
from helpers.models.mixture_link import MixtureLink
from helpers.panel import Panel
from helpers.settings import Sampling

# In few dimensions the usual acceptance rate allows steps that diverge, and shorter ones are cheap.
_FEW_CELLS, _CAREFUL_ACCEPTANCE = 100, 0.93


def sample(
    model: MixtureLink, panel: Panel, sampling: Sampling, seed: int, advance: Advance
) -> Runs:
    if panel.counts.size < _FEW_CELLS:
        sampling = replace(sampling, target_accept=max(sampling.target_accept, _CAREFUL_ACCEPTANCE))
    start = partial(MixtureChain, model, panel)
    return run_chains(start, sampling, np.random.default_rng(seed), advance)
