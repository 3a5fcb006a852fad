"""Digests of values and of the code that they carry, for caches that must never confuse two models.

A repr leaves out hidden fields, class attributes and the middle of long arrays. A pickle names a
class without saying what it does, and records where a notebook's cell happened to be saved.
"""

import copyreg
import dis
import hashlib
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from types import (
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from helpers.sources import source_digest

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
# What Python itself keeps in a class or module, and which says nothing of what it computes.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"),
    *("__dataclass_fields__", "__dataclass_params__", "__parameters__", "__type_params__"),
    *("__builtins__", "__spec__", "__loader__", "__file__", "__cached__", "__path__"),
    "__warningregistry__",
}


def model_digest(model: object) -> str:
    """A digest of a model's class, its source and all its settings.

    The user's own code, as in a notebook, is followed through the globals, closures and modules
    that it uses; files that it reads are not. A model that holds something unreadable, such as an
    open connection, never has the same digest twice.
    """
    classes = type(model).__mro__
    walk = _Walk({cls.__module__.partition(".")[0] for cls in classes})
    # The library's classes are known by their files, but a notebook may have assigned to them.
    patched = [_members(cls) for cls in classes if cls.__module__.startswith("helpers.")]
    settings = walk.digest((model, patched))
    return value_digest(settings, source_digest(walk.library_modules))


def value_digest(*values: object) -> str:
    """A digest of these values, in full."""
    return _Walk(set()).digest(values).hex()


class _Walk:
    """Takes values apart. The packages in `followed` count as the user's own, even if installed."""

    def __init__(self, followed: set[str]) -> None:
        self.library_modules: set[str] = set()
        self._followed = followed - {"helpers", *sys.stdlib_module_names}
        self._seen: dict[int, tuple[bytes, object]] = {}
        self._depth = 0

    def digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            text = value if type(value) is bytes else ascii(value).encode()
            return hashlib.sha256(type(value).__name__.encode() + b":" + text).digest()
        if id(value) not in self._seen:
            # Its depth stands for it in any part that refers back to it. Holding it keeps its id.
            self._depth += 1
            self._seen[id(value)] = (self.digest(self._depth), value)
            total = hashlib.sha256(type(value).__qualname__.encode())
            try:
                for part in self._parts(value):
                    total.update(self.digest(part))
            except Exception:  # whatever an unknown object raises when it cannot be pickled
                total.update(uuid.uuid4().bytes)
            self._depth -= 1
            self._seen[id(value)] = (total.digest(), value)
        return self._seen[id(value)][0]

    def _parts(self, value: Any) -> Iterable[object]:
        match value:
            case _ if type(value) in (tuple, list):
                return value
            case _ if type(value) in (dict, MappingProxyType):
                return list(value.items())
            case set() | frozenset():
                return sorted(map(self.digest, value))
            case np.ndarray() if type(value) is np.ndarray:
                content = value.tolist() if value.dtype.kind in "OUT" else value.tobytes()
                return value.dtype.kind in "OUT" or str(value.dtype), value.shape, content
            case ModuleType():
                name = value.__name__
                return name, _members(value) if self._is_users(name) else _version(name)
            case type():
                if self._is_users(value.__module__):
                    return value.__qualname__, value.__bases__, _members(value)
                return value.__module__, value.__qualname__, _version(value.__module__)
            case FunctionType():
                return self._function_parts(value)
            case CodeType():
                arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
                handlers = value.co_exceptiontable
                return value.co_code, value.co_consts, value.co_names, arguments, handlers
            case property():
                return value.fget, value.fset
            case cached_property():
                return (value.func,)
            case MethodType():
                return value.__func__, value.__self__
            case _ if callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
                return (value.__wrapped__,)  # as from functools.cache or numba.njit
            case staticmethod() | classmethod():
                return (value.__func__,)
            case MemberDescriptorType() | GetSetDescriptorType():
                return (value.__name__,)
        return _pickled_parts(value)

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                yield cell.cell_contents
        yield function.__defaults__, function.__kwdefaults__
        module = function.__globals__.get("__name__") or "__main__"
        if not self._is_users(module):
            yield module, function.__code__.co_qualname, _version(module)
            return
        yield function.__code__, function.__dict__
        imported = ""
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                imported = step.argval
                yield self._imported(imported, function.__globals__.get("__package__"))
            elif step.opname == "IMPORT_FROM" and imported.partition(".")[0] == "helpers":
                self.library_modules.add(f"{imported}.{step.argval}")

    def _imported(self, name: str, package: str | None) -> object:
        """What an import inside a function gives, if that is the user's own module."""
        # It may be relative to the function's package.
        for candidate in (name, f"{package}.{name}".rstrip(".")) if package else (name,):
            with suppress(ImportError, ValueError):
                if self._is_users(candidate):
                    return import_module(candidate)
        return None

    def _is_users(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package == "helpers":
            self.library_modules.add(module)
            return False
        return package in self._followed or not _is_installed(package)


def _is_installed(package: str) -> bool:
    if package in sys.stdlib_module_names:
        return True
    if package == "__main__":
        return False
    loaded = sys.modules.get(package)
    spec = getattr(loaded, "__spec__", None) if loaded else find_spec(package)
    places = [spec.origin or "", *(spec.submodule_search_locations or ())] if spec else []
    return any("site-packages" in place or "dist-packages" in place for place in places)


def _version(module: str) -> str:
    package = module.partition(".")[0]
    return str(vars(sys.modules[package]).get("__version__")) if package in sys.modules else ""


def _members(owner: type | ModuleType) -> dict[str, object]:
    return {name: member for name, member in vars(owner).items() if name not in _BOOKKEEPING}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _pickled_parts(value: Any) -> Iterable[object]:
    """What pickle would keep of an object, less what its cached properties have remembered."""
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return recipe, getattr(value, "__module__", None)
    build, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if type(state) is dict:
        state = {
            name: member
            for name, member in state.items()
            if not isinstance(getattr(type(value), str(name), None), cached_property)
        } or None
    return type(value), build, arguments, state, list(items or ()), list(pairs or ())
