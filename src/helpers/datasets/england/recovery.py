"""The data behind the simulation study of Alaimo Di Loro, Böhning and Sahu (section 4.1)."""

import numpy as np

from helpers.datasets import load_dataset
from helpers.panel import Panel

SEASONS = {"summer": ("2020-07-15", "2020-08-31"), "christmas": ("2020-12-17", "2021-01-06")}


def paper_panel() -> Panel:
    """London from July 2020 to February 2021, with the paper's eight covariates.

    The three that describe a borough are standardised over London. A week is in a season if its
    Thursday is.
    """
    london = load_dataset("london").between("2020-07-03", "2021-02-21")
    covariates = {}
    for name in ("log_density", "log_jobseekers", "log_house_price"):
        values = london.extras[name]
        covariates[name] = (values - values.mean()) / values.std()
    covariates |= {name: london.extras[name] for name in ("tier_2", "tier_3", "tier_4")}
    thursday = london.counts.time - np.timedelta64(3, "D")
    for name, (first, last) in SEASONS.items():
        covariates[name] = 1.0 * (
            (thursday >= np.datetime64(first)) & (thursday <= np.datetime64(last))
        )
    return london.replace(covariates=covariates)
