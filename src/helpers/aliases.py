"""Released module paths, which still import what has since moved."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Under `helpers`. A package's line serves the modules in it that have none of their own.
MOVED = {
    "laplace": "engines.laplace",
    "laplace.priors": "models.hyperpriors",
    # `from helpers.laplace import examples` asks under the package's present name.
    **dict.fromkeys(("laplace.examples", "engines.laplace.examples"), "book.dynamic_examples"),
    **dict.fromkeys(("laplace.reference", "engines.laplace.reference"), "book.dynamic_reference"),
    "models.leroux": "fields",
    "models.leroux.coordinates": "fields.ridge",
    "sampling": "engines.hmc",
    "sampling.settings": "settings",
    "scenarios.tiers": "england.tiers",
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        matches = [old for old in MOVED if f"{rest}.".startswith(f"{old}.")]
        if package != __package__ or not matches:
            return None
        old = max(matches, key=len)
        return ModuleSpec(name, self, loader_state=f"{package}.{MOVED[old]}{rest[len(old) :]}")

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever is in sys.modules at its end, so both paths share one module.
        assert module.__spec__ is not None
        try:
            sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
        except ModuleNotFoundError as error:
            if error.name == module.__spec__.loader_state:
                error.name = module.__name__
            raise


def install() -> None:
    sys.meta_path.insert(0, _Aliases())
