"""HMC on the hand-written gradient, in coordinates tuned by a short pilot run."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from helpers.engines.base import Advance, Runs
from helpers.engines.hmc.chains import run_chains
from helpers.engines.hmc.mixture import parameters
from helpers.engines.hmc.mixture.chain import MixtureChain
from helpers.engines.hmc.mixture.gradient import Point, State, forward, leapfrog
from helpers.engines.hmc.mixture.inputs import Inputs, build_inputs
from helpers.engines.hmc.trajectory import Chain
from helpers.models.base import Values
from helpers.models.mixture_link import PRIORS, MixtureLink, baseline_design, weight_design
from helpers.panel import Panel
from helpers.settings import Sampling

_PILOT = Sampling(tune=120, draws=30, chains=1, max_depth=5)
# In few dimensions the usual acceptance rate allows steps that diverge, and shorter ones are cheap.
_FEW_CELLS, _CAREFUL_ACCEPTANCE = 100, 0.93


class Target:
    """The posterior as a function of one flat, unconstrained position."""

    def __init__(self, settings: MixtureLink, panel: Panel, data: Inputs) -> None:
        self.settings, self.panel, self.data = settings, panel, data
        start = settings.initial_values(panel, np.random.default_rng(0))
        sizes = [np.size(start.get(name, [])) for name in Point._fields]
        self._ends = np.cumsum(sizes)
        self._arguments = (self._ends, data, PRIORS)

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        momentum, slope, no_step = np.zeros((3, len(position)))
        return self.leapfrog(position, momentum, slope, no_step, 1), slope

    def leapfrog(
        self,
        position: np.ndarray,
        momentum: np.ndarray,
        gradient: np.ndarray,
        step: np.ndarray,
        n_steps: int,
    ) -> float:
        return leapfrog(position, momentum, gradient, step, n_steps, *self._arguments)

    def start(self, rng: np.random.Generator) -> MixtureChain:
        """A chain at a random start, with a first guess at each coordinate's scale."""
        position = self.position(self.settings.initial_values(self.panel, rng))
        standardised = [name.endswith("_free") for name in Point._fields]
        scales = np.where(standardised, 0.7, min(0.3, 2 / np.sqrt(self.data.count.size)))
        sizes = np.diff(self._ends, prepend=0)
        return MixtureChain(Chain(self, position, np.repeat(scales, sizes), rng))

    def position(self, values: Values) -> np.ndarray:
        free = parameters.unconstrained(values)
        return np.concatenate([np.ravel(free.get(name, [])) for name in Point._fields])

    def expand(self, position: np.ndarray) -> tuple[Point, State]:
        point = Point(*np.split(np.array(position), self._ends[:-1]))
        return point, forward(point, self.data)


def sample(
    settings: MixtureLink, panel: Panel, sampling: Sampling, seed: int, advance: Advance
) -> Runs:
    observed = settings.observed(panel)
    if observed.size < _FEW_CELLS:
        sampling = replace(sampling, target_accept=max(sampling.target_accept, _CAREFUL_ACCEPTANCE))
    rng = np.random.default_rng(seed)
    target = Target(settings, panel, build_inputs(settings, panel, observed))
    pilot = next(run_chains(target.start, _PILOT, rng, lambda _: None)).outputs["position"]
    target = Target(
        settings, panel, build_inputs(settings, panel, observed, *_guesses(target, pilot[0]))
    )
    for run in run_chains(target.start, sampling, rng, advance):
        yield replace(run, outputs=outputs(target, panel, run.outputs["position"]))


def outputs(target: Target, panel: Panel, positions: np.ndarray) -> Values:
    """Every output at `positions` (chain, draw, coordinate), and some that the variant lacks."""
    data, leading = target.data, positions.shape[:2]
    points, kept = [], {}
    for index in np.ndindex(leading):
        point, state = target.expand(positions[index])
        points.append(point._replace(walk_free=np.empty(0)))
        for name in ("link_field", "walk", "weight", "mean"):
            value = getattr(state, name)
            if name not in kept:
                kept[name] = np.empty(leading + value.shape, "f4" if name == "mean" else "f8")
            kept[name][index] = value
    p = Point(*(np.reshape(x, (*leading, x[0].size)) for x in zip(*points, strict=True)))

    u = np.exp(p.baseline_scale) * (p.baseline_free @ data.map_basis.T)
    by_area = p.standard_intercept + p.standard_effect @ data.design_mean.T + u
    kept["walk"] += (p.level - by_area)[..., None, :]
    design, drivers = baseline_design(panel), weight_design(target.settings, panel)
    effect = p.standard_effect / design.spread
    weight_effect = p.weight_coefficient[..., 1:] / drivers.spread
    gap = np.exp(p.lower_intercept) if p.lower_intercept.size else 0
    return kept | {
        "epidemic_intercept": p.link_intercept,
        "endemic_intercept": p.link_intercept - gap,
        "intercept": p.standard_intercept[..., 0] - effect @ design.centre,
        "effect": effect,
        "baseline_field": u,
        "epidemic_weight": kept["weight"],
        "weight_intercept": p.weight_coefficient[..., :1].sum(-1) - weight_effect @ drivers.centre,
        "weight_effect": weight_effect,
        "weight_persistence": expit(p.weight_persistence),
        "mean_walk": kept["walk"].mean(axis=-2),
        **{name: np.exp(getattr(p, name)) for name in parameters.POSITIVE},
    }


def _guesses(target: Target, positions: np.ndarray) -> tuple[float, np.ndarray]:
    """The overdispersion, and a typical area's Fisher information about each week's baseline."""
    points, states = zip(*map(target.expand, positions), strict=True)
    overdispersion = float(np.mean([np.exp(point.overdispersion).sum() for point in points]))
    information = np.mean(
        [s.baseline**2 / (s.mean * (1 + overdispersion * s.mean)) for s in states], axis=0
    )
    return overdispersion, np.median(information * target.data.observed, axis=1) + 1e-3
