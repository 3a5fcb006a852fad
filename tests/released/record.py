"""Record a release: its names, signatures and flags, and a small file of each stored format.

Run it with the release installed, as `python tests/released/record.py tests/released/COMMIT`.
"""

import importlib
import inspect
import json
import re
import sys
from pathlib import Path

COMMANDS = ("build", "lab", "check", "report", "study backtest", "study calibration")
COMMANDS += ("data list", "data export")
EXPORTING = ("", ".datasets", ".laplace", ".reading", ".report", ".scenarios", ".studies")
# Modules whose functions the manual documents, or the chapters call by way of the module.
DOCUMENTED = (
    "book book.england_modes book.england_variants fields.bym2 fields.icar fields.leroux "
    "laplace.examples laplace.reference models.base prediction.baselines prediction.hub "
    "prediction.phases prediction.scores views.dynamic views.explorer views.leroux views.maps "
    "views.studies views.style views.widgets datasets.england.cases"
)


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _plain(p.default)] for p in found
    ]


def _plain(default):
    is_plain = isinstance(default, str | int | float | None)
    return repr(default) if is_plain else "..."


def resolve(path):
    """The object at `module:name` or `module:class.member`."""
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        fields = getattr(found, "__dataclass_fields__", {})
        found = getattr(found, name, fields.get(name)) if name in fields else getattr(found, name)
    return found


def flags(command):
    """The choices of each flag of a command, or an empty list where it takes anything."""
    from cyclopts import App

    first, *rest = command.split()
    found = getattr(importlib.import_module(f"helpers.cli.{first}"), first)
    app = found[rest[0]] if rest else App(default_command=found)
    return {
        name: list(argument.get_choices() or ())
        for argument in app.assemble_argument_collection()
        if argument.show
        for name in argument.names
        if name.startswith("--")
    }


def public_names():
    from helpers.paths import project_root

    paths = set()
    for module in [f"helpers{x}" for x in EXPORTING] + [f"helpers.{x}" for x in DOCUMENTED.split()]:
        loaded = importlib.import_module(module)
        own = [n for n, x in vars(loaded).items() if getattr(x, "__module__", "") == module]
        paths |= {f"{module}:{n}" for n in getattr(loaded, "__all__", own) if n[0] != "_"}
    for page in (project_root() / "book").rglob("*.md"):
        text = page.read_text("utf-8")
        for module, names in re.findall(r"^from (helpers\S*) import (.+)$", text, re.MULTILINE):
            paths |= {f"{module}:{name.split()[0]}" for name in names.split(",")}
    paths |= {"helpers.models:MODELS", "helpers.paths:project_root"}
    paths = {path for path in paths if not inspect.ismodule(resolve(path))}
    for path in list(paths):
        if inspect.isclass(cls := resolve(path)):
            ours = [base for base in cls.__mro__ if base.__module__.startswith("helpers")]
            members = [
                n
                for base in ours
                for n in [*vars(base), *getattr(base, "__dataclass_fields__", ())]
            ]
            paths |= {f"{path}.{name}" for name in members if name[0] != "_"}
    return {path: parameters(resolve(path)) for path in sorted(paths)}


def stored_files(folder):
    import numpy as np
    from tiered import tiered_panel
    from toys import make_panel

    import helpers
    from helpers import studies
    from helpers.scenarios import Scenario, WhatIf

    rng = np.random.default_rng(0)
    tiered = tiered_panel(rng.poisson(80, (9, 3)), rng.integers(1, 6, (9, 3)))
    tiny = helpers.Sampling(chains=2, tune=100, draws=5)
    fit = helpers.fit(helpers.LerouxAR(), tiered, sampling=tiny, engine="stanli", check=False)
    helpers.save_fit(fit, folder / "posterior.nc")
    scenario = Scenario().raise_by(1, where="North", start="2021-01-10").shift(-1, tier=3)
    scenario.save(folder / "scenario.json")
    averted = WhatIf.from_fit(fit).look_back(scenario).averted
    forecast = helpers.forecast(fit, 2)["mean"].isel(time=0).mean("sample")
    answers = {
        "means": helpers.summarise(fit)["mean"].to_dict(),
        "averted": averted.values.ravel().tolist(),
        "forecast": forecast.values.tolist(),
    }
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")

    panel = make_panel(8, helpers.Graph.from_edges(["AB"]))
    helpers.write_report(
        panel, folder / "report", helpers.PoissonAR(), engine="stanli", sampling=tiny, horizon=1
    )
    brief = studies.Settings(chains=2, tune=50, draws=20, workers=1)
    studies.backtest(
        panel, ["poisson-ar:stanli"], horizon=1, window=5, out=folder / "study", settings=brief
    )


if __name__ == "__main__":
    target = Path(sys.argv[1])
    sys.path.insert(0, str(Path(__file__).parents[1]))
    record = {"names": public_names(), "flags": {command: flags(command) for command in COMMANDS}}
    rows = {
        k: ",\n".join(f"{json.dumps(a)}: {json.dumps(b)}" for a, b in v.items())
        for k, v in record.items()
    }
    for kind, text in rows.items():
        (target / f"{kind}.json").write_text(f"{{\n{text}\n}}\n")
    stored_files(target)
