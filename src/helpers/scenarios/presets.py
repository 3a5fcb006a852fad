"""The ready-made scenarios."""

from helpers.england.presets import AHEAD, BACK
from helpers.scenarios.operations import Operation
from helpers.scenarios.scenario import Scenario


def presets(*, ahead: bool = False) -> dict[str, Scenario]:
    """Scenarios by name: for `look_back`, or with `ahead` for `look_ahead`."""
    return {
        name: Scenario(name, tuple(map(Operation.checked, operations)))
        for name, operations in (AHEAD if ahead else BACK).items()
    }
