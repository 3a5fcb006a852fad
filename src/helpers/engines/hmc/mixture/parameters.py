"""The constraints on the free parameters."""

import numpy as np
from scipy.special import logit

from helpers.models.base import Values

POSITIVE = (
    "link_scale",
    "baseline_scale",
    "walk_scale",
    "overdispersion",
    "weight_concentration",
    "weight_scale",
)


def unconstrained(values: Values) -> Values:
    """The same transformations as PyMC's and Stan's."""
    free = values | {name: np.log(values[name]) for name in POSITIVE if name in values}
    if "lower_intercept" in values:
        free["lower_intercept"] = np.log(values["link_intercept"] - values["lower_intercept"])
    if "weight_persistence" in values:
        free["weight_persistence"] = logit(values["weight_persistence"])
    return free
