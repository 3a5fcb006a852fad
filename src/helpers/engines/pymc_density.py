"""A PyMC model as one compiled function of a flat position, compiled as seldom as can be.

nutpie's own route wraps the function in C callbacks that Numba cannot keep on disk. Here it is left
as PyTensor made it, with the data and the lengths of dimensions as arguments. So PyTensor's disk
cache serves the next process, whatever its counts, and this process keeps what it has compiled.
"""

import hashlib
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import rewrite_graph
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from helpers.models.base import Values

_MOST_COMPILED = 12
# PyTensor's interpreted functions keep their values between calls.
_lock = threading.Lock()
_compiled: dict[str, tuple[Any, list[int], Callable[[Values], Values]]] = {}


class Density:
    """The log density and the named outputs of `model`. Threads may share one.

    `start` gives the free parameters' values for one chain, or nothing for PyMC's own, jittered.
    """

    def __init__(
        self, model: pm.Model, names: list[str], start: Callable[[np.random.Generator], Values]
    ) -> None:
        self.model, self.names, self._start = model, names, start
        variables = _variables(model)
        key = _signature(names, variables)
        if key not in _compiled:
            if len(_compiled) >= _MOST_COMPILED:
                del _compiled[next(iter(_compiled))]
            function, shared = _compile(model, names)
            _compiled[key] = function, [variables.index(x) for x in shared], unconstrainer(model)
        self._function, places, self._unconstrain = _compiled[key]
        point = self._point(np.random.default_rng(0))
        lengths = np.array([n for value in point for n in value.shape] + [0], np.int64)
        data = (np.array(variables[place].get_value(), order="C") for place in places)
        self._arguments = (lengths, *data)
        self.size = sum(value.size for value in point)
        # Compile, or load, before any chain's thread asks for it.
        self.log_density(self.start(0))

    def start(self, seed: int) -> np.ndarray:
        return np.concatenate([x.ravel() for x in self._point(np.random.default_rng(seed))])

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            value, gradient, *_ = self._function(position, *self._arguments)
        except ArithmeticError:
            return -math.inf, np.zeros_like(position)
        return float(value), gradient

    def outputs(self, positions: np.ndarray) -> Values:
        """Each output, flattened, at `positions` (chain, draw, coordinate)."""
        found: Values = {}
        for index in np.ndindex(positions.shape[:2]):
            values = self._function(np.array(positions[index]), *self._arguments)[2:]
            for name, value in zip(self.names, values, strict=True):
                if name not in found:
                    found[name] = np.empty((*positions.shape[:2], np.size(value)))
                found[name][index] = np.ravel(value)
        return found

    def _point(self, rng: np.random.Generator) -> list[np.ndarray]:
        if values := self._start(rng):
            return list(self._unconstrain(values).values())
        with _lock, pytensor.config.change_flags(mode="FAST_COMPILE"):
            centre = self.model.initial_point(int(rng.integers(2**31)))
        values_in_order = (centre[value.name] for value in self.model.value_vars)
        return [np.asarray(x + rng.uniform(-1, 1, x.shape)) for x in values_in_order]


def _compile(model: pm.Model, names: list[str]) -> tuple[Any, list[Any]]:
    """The function (position, lengths, *data) to (log density, gradient, *outputs); its data."""
    values = model.value_vars
    log_density: Any = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))
    slopes: Any = pt.grad(log_density, values)
    gradient = pt.concatenate([slope.ravel() for slope in slopes])
    outputs = model.replace_rvs_by_values([model[name] for name in names])

    position, lengths = pt.dvector("position"), pt.lvector("lengths")
    pieces, start, axis = {}, 0, 0
    for value in values:
        shape = [lengths[axis + j] if n is None else n for j, n in enumerate(value.type.shape)]
        end = start + math.prod(shape)
        piece = position[start:end].reshape(shape) if shape else position[start]
        pieces[value], start, axis = value.type.filter_variable(piece), end, axis + len(shape)
    results = graph_replace([log_density, gradient, *outputs], pieces)
    with model:
        function = pm.pytensorf.compile(
            [position, lengths],
            [pytensor.Out(result, borrow=True) for result in results],
            mode="NUMBA",
            on_unused_input="ignore",
        )
    # Chains run on threads.
    function.vm.jit_fn.targetoptions["nogil"] = True
    return function.vm.jit_fn, function.get_shared()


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

    def unconstrain(values: Values) -> Values:
        with _lock:
            point = function(*(np.asarray(values[rv.name], dtype=rv.dtype) for rv in free))
            return {name: np.array(value) for name, value in zip(names, point, strict=True)}

    return unconstrain


def _variables(model: pm.Model) -> list[Any]:
    return list(ancestors(model.basic_RVs + model.deterministics + model.potentials))


def _signature(names: list[str], variables: list[Any]) -> str:
    """A digest of everything that compilation bakes in: all but the data and the lengths."""
    digest = hashlib.sha256(repr(names).encode())
    number = {variable: index for index, variable in enumerate(variables)}
    for variable in variables:
        description: list[Any] = [variable.name, variable.type]
        if variable.owner is not None:
            description += [variable.owner.op, [number[item] for item in variable.owner.inputs]]
        elif isinstance(variable, Constant):
            digest.update(_as_bytes(variable.data))
        digest.update(" ".join(map(str, description)).encode())
    return digest.hexdigest()


def _as_bytes(value: Any) -> bytes:
    if hasattr(value, "tocoo"):
        value = np.concatenate([*value.tocoo().coords, value.tocoo().data])
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
