"""One chain of the compiled `leroux-ar` sampler: what an iteration does, and how it is tuned."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import logit

from helpers.engines.hmc.leroux.moves import Move, RidgeMove, ShockMove
from helpers.models.base import Values
from helpers.settings import Sampling

# Where each window of the warm-up ends. The last tunes only the step size.
_WINDOW_ENDS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.82, 1])
_TRIAL_WINDOWS, _FIRST_SETTLED = (3, 4), 3


class LerouxChain:
    """An iteration is one trajectory of each move that proved useful in the warm-up.

    Alternating two parameterisations mixes well wherever either does (Yu and Meng 2011).
    """

    def __init__(self, ridge: RidgeMove, *, tries_shocks: bool) -> None:
        self.ridge, self.tries_shocks = ridge, tries_shocks
        self.inputs, self.rng = ridge.target.inputs, ridge.hmc.rng
        self.moves: list[Move] = [ridge]
        self._latest: Move = ridge

    def draw(self) -> Values:
        return self.ridge.target.outputs(self._latest.state)

    def advance(self, longest: int) -> dict[str, float]:
        *others, last = self.moves
        first = self._turn_to(self.ridge).advance_where_fit(longest) if others else None
        statistics = self._turn_to(last).advance(longest, retry=True)
        if first:
            statistics["diverging"] = statistics["diverging"] or first["diverging"]
            statistics["n_steps"] += first["n_steps"]
        return statistics

    def warm_up(self, sampling: Sampling) -> Iterator[None]:
        """Tune the step sizes, metrics and coordinates, yielding after each iteration.

        Trajectories start short. A long one from a poor start gathers enough speed to overshoot
        into another mode, whereas short ones shed their energy on the way down.
        """
        longest = 2**sampling.max_depth
        lengths = np.diff(np.round(_WINDOW_ENDS * sampling.tune).astype(int))
        jumps = []
        for window, length in enumerate(lengths):
            last = window == len(lengths) - 1
            steps = max(longest >> max(2 - window, 0), min(longest, 8))
            step_sizes, states = [], []
            for iteration in range(length):
                gain = (0.5 if last else 1.5) / math.sqrt(iteration + 2)
                path = [self._latest.state]
                for move in self.moves:
                    accepted = self._turn_to(move).advance(steps)["acceptance_rate"]
                    move.step_size *= math.exp(gain * (accepted - sampling.target_accept))
                    path.append(move.state)
                step_sizes.append([move.step_size for move in self.moves])
                states.append(path[-1])
                if window in _TRIAL_WINDOWS and len(self.moves) == 2:
                    jumps.append(np.diff([self._parameters(state) for state in path], axis=0) ** 2)
                yield
            if last and length:
                averages = np.exp(np.log(step_sizes[length // 3 :]).mean(axis=0))
                for move, step_size in zip(self.moves, averages, strict=True):
                    move.step_size = step_size
            elif length >= 10:
                if window == _TRIAL_WINDOWS[-1] and jumps:
                    self._choose_moves(*np.mean(jumps, axis=0))
                for move in self.moves:
                    move.retune(states, settled=window >= _FIRST_SETTLED)
                if window == 1 and self.tries_shocks:
                    self.moves.append(ShockMove(self.inputs, states, self.rng))
                self._latest = self.moves[-1]

    def _turn_to[M: Move](self, move: M) -> M:
        if move is not self._latest:
            move.resume(self._latest.state)
            self._latest = move
        return move

    def _choose_moves(self, by_ridge: np.ndarray, by_shocks: np.ndarray) -> None:
        """Keep a move if it takes some parameter about as far as the other does, or further."""
        ridge_helps, shocks_help = by_ridge > by_shocks, by_shocks > by_ridge / 2
        scales = zip(self.inputs.fields, shocks_help, strict=False)
        self.ridge.faint = [field for field, faint in scales if faint]
        useful = zip(self.moves, (ridge_helps.any(), shocks_help.any()), strict=True)
        self.moves = [move for move, helps in useful if helps] or self.moves

    def _parameters(self, state: Values) -> np.ndarray:
        """The scalar parameters without their bounds, the fields' scales first."""
        fields = self.inputs.fields
        shares = [state[f"{f}_{name}"] for f in fields for name in ("smoothing", "persistence")]
        return np.hstack(
            [
                np.log([state[f"{field}_scale"] for field in fields]),
                logit(shares),
                [state[f"log_{field}"].mean() for field in fields],
                state["standard_effect"],
            ]
        )
