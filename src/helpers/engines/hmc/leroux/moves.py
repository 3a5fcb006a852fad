"""The two kinds of trajectory that the compiled `leroux-ar` sampler makes, and their tuning."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from helpers.engines.hmc import trajectory as hmc
from helpers.engines.hmc.leroux.metric import tuned_metric
from helpers.engines.hmc.leroux.shock_target import ShockTarget
from helpers.engines.hmc.leroux.target import Target
from helpers.models.base import Values
from helpers.models.leroux_ar import Inputs

# Below about this scale, the small errors of the ridge coordinates are wider than a field is.
_FAINT_SCALE = 0.02
_VANISHING_SCALE = 0.005


class Move(ABC):
    """HMC in one set of coordinates. States, which have none, pass from one move to another."""

    hmc: hmc.Chain
    step_size: float

    @property
    @abstractmethod
    def state(self) -> Values: ...

    @abstractmethod
    def resume(self, state: Values) -> None:
        """Go on from `state`."""

    @abstractmethod
    def retune(self, states: list[Values]) -> None:
        """Suit the coordinates and metric to `states`, and go on from the last."""

    def advance(self, longest: int, *, retry: bool = False) -> dict[str, float]:
        caution = self._caution(self.hmc.position) * self.hmc.rng.uniform(0.8, 1.1)
        self.hmc.step_size = self.step_size * caution
        return self.hmc.advance(longest, retry=retry)

    def _caution(self, position: np.ndarray) -> float:
        """A factor on the step size. It may depend only on what a trajectory holds fixed."""
        return 1.0


class RidgeMove(Move):
    """In each cell's total and split: the better move where the counts are large.

    It leaves the scale of each `faint` field alone, which lets the step size shrink along with it.
    """

    def __init__(self, inputs: Inputs, start: Values, rng: np.random.Generator) -> None:
        self.target = Target(inputs)
        position = self.target.position(self.target.with_anchor(start, rng))
        self.hmc = hmc.Chain(self.target, position, self.target.metric.scale, rng)
        self.step_size = self.hmc.step_size
        self.faint: list[str] = []

    @property
    def state(self) -> Values:
        return self.target.state(self.hmc.position)

    def resume(self, state: Values) -> None:
        self.hmc.move_to(self.target.position(self.target.with_anchor(state, self.hmc.rng)))

    def retune(self, states: list[Values]) -> None:
        target = self.target
        states = [target.with_anchor(state, self.hmc.rng) for state in states]
        n_coefficients = len(target.inputs.design.names) + 1
        gradients, stiffness = {}, {}
        for follows in (False, True):
            target.recentre(states, follows)
            positions = map(target.position, states)
            gradients[follows] = np.array(
                [self._caution(x) * target.log_density(x)[1] for x in positions]
            )
            curvature = np.mean(gradients[follows][:, -n_coefficients:] ** 2, axis=0)
            stiffness[follows] = np.log(curvature).sum()
        # Keep the coordinates in which the regression coefficients can move further.
        follows = bool(stiffness[True] < stiffness[False])
        target.recentre(states, follows)
        target.metric = tuned_metric(target.metric, gradients[follows])
        self.hmc.scale = target.metric.scale.copy()
        self.hmc.scale[self._scales(self.faint)] = 0
        self.hmc.move_to(target.position(states[-1]))

    def advance_where_fit(self, longest: int) -> dict[str, float] | None:
        """Move only among states in which no field has all but vanished.

        Neither leaving nor entering the others keeps the posterior; another move must reach them.
        """
        scales, before = self._scales(self.target.inputs.fields), self.hmc.position
        if before[scales].min() < math.log(_VANISHING_SCALE):
            return None
        statistics = self.advance(longest, retry=True)
        if self.hmc.position[scales].min() < math.log(_VANISHING_SCALE):
            self.hmc.move_to(before)
        return statistics

    def _scales(self, names: Sequence[str]) -> list[int]:
        fields = self.target.inputs.fields
        return [2 * self.target.n_cells + 3 * fields.index(name) + 2 for name in names]

    def _caution(self, position: np.ndarray) -> float:
        scales = np.exp(position[self._scales(self.faint)])
        return 1 / math.sqrt(1 + ((_FAINT_SCALE / scales) ** 2).sum())


class ShockMove(Move):
    """In the fields' shocks: the better move where the counts say little about a field."""

    def __init__(self, inputs: Inputs, states: list[Values], rng: np.random.Generator) -> None:
        self.target = ShockTarget(inputs)
        scale = self.target.tune(states, rng)
        self.hmc = hmc.Chain(self.target, self.target.position(states[-1], rng), scale, rng)
        self.step_size = 0.1

    @property
    def state(self) -> Values:
        return self.target.state(self.hmc.position)

    def resume(self, state: Values) -> None:
        self.hmc.move_to(self.target.position(state, self.hmc.rng))

    def retune(self, states: list[Values]) -> None:
        self.hmc.scale = self.target.tune(states, self.hmc.rng)
        self.resume(states[-1])
