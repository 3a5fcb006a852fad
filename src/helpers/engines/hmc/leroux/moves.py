"""The two kinds of trajectory that the compiled `leroux-ar` sampler makes, and their tuning."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from helpers.engines.hmc import trajectory as hmc
from helpers.engines.hmc.leroux.metric import tuned_metric
from helpers.engines.hmc.leroux.shock_target import ShockTarget
from helpers.engines.hmc.leroux.target import OneFieldTarget, Target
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
    def retune(self, states: list[Values], *, settled: bool) -> None:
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
        self.target = Target(inputs) if len(inputs.fields) == 2 else OneFieldTarget(inputs)
        position = self.target.position(self.target.with_anchor(start, rng))
        self.hmc = hmc.Chain(self.target, position, self.target.metric.scale, rng)
        self.step_size = self.hmc.step_size
        self.faint: list[str] = []

    @property
    def state(self) -> Values:
        return self.target.state(self.hmc.position)

    def resume(self, state: Values) -> None:
        self.hmc.move_to(self.target.position(self.target.with_anchor(state, self.hmc.rng)))

    def retune(self, states: list[Values], *, settled: bool) -> None:
        target = self.target
        states = [target.with_anchor(state, self.hmc.rng) for state in states]
        if len(target.inputs.fields) == 2:
            # Keep the coordinates in which the regression coefficients can move further.
            target.recentre(states, min((False, True), key=partial(self._stiffness, states)))
        positions = np.array([target.position(state) for state in states])
        cautions = np.array([self._caution(position) for position in positions])
        # Joint strides could carry a chain that is still far from the posterior into another mode.
        target.metric = tuned_metric(
            target.metric, self._gradient, positions, cautions, dense=settled, held=self._held()
        )
        self.hmc.scale = target.metric.scale
        self.hmc.move_to(positions[-1])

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

    def _stiffness(self, states: list[Values], follows: bool) -> float:
        self.target.recentre(states, follows)
        gradients = np.array([self._gradient(self.target.position(x)) for x in states[::3]])
        coefficients = gradients[:, -len(self.target.inputs.design.names) - 1 :]
        return np.log(np.mean(coefficients**2, axis=0)).sum()

    def _gradient(self, position: np.ndarray) -> np.ndarray:
        return self.target.log_density(position)[1]

    def _held(self) -> list[int]:
        """The parameters that a trajectory leaves alone, counted from the first."""
        return [3 * self.target.inputs.fields.index(name) + 2 for name in self.faint]

    def _scales(self, names: Sequence[str]) -> list[int]:
        fields = self.target.inputs.fields
        return [len(fields) * self.target.n_cells + 3 * fields.index(name) + 2 for name in names]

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

    def retune(self, states: list[Values], *, settled: bool) -> None:
        self.hmc.scale = self.target.tune(states, self.hmc.rng)
        self.resume(states[-1])
