"""The three downloads of the chapter on your own data, or stand-ins in the same layouts."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from helpers.book import page
from helpers.datasets import provenance
from helpers.datasets.registry import fetch

FILES = ("us_covid_vintages.parquet", "us_locations.csv", "us_states.json")
# The share of a week's admissions that its first, second and later releases have.
REPORTED = (0.9, 0.97, 0.99)


def download(folder: Path) -> list[Path]:
    """Put the counts, the populations and the map in `folder`, and return their paths."""
    paths = [folder / name for name in FILES]
    if provenance.resolve(files=FILES) == "real":
        for path in paths:
            shutil.copyfile(fetch(path.name), path)
    else:
        page.stand_in("us-covid")
        _simulate(*paths)
    return paths


def _simulate(counts: Path, people: Path, shapes: Path) -> None:
    from helpers.datasets.derived import read_map
    from helpers.datasets.stand_ins.us import simulate_us

    final = simulate_us("covid").between("2025-07-01", "2026-03-31").counts.to_pandas()
    final = final.rename_axis(index="target_end_date", columns="location")
    issues = pd.date_range("2025-12-03", "2026-04-29", freq="7D")
    releases = {}
    for day in issues:
        known = final[:day]
        age = np.minimum((day - known.index).days // 7, len(REPORTED) - 1)
        known = known.mul(1 if day == issues[-1] else np.take(REPORTED, age), axis=0).round()
        known["US"] = known.sum(axis=1)
        releases[day, "wk inc covid hosp"] = known.stack()
        releases[day, "wk inc covid prop ed visits"] = (known / known.sum() / 5).round(4).stack()
    table = pd.concat(releases, names=["as_of", "target"]).rename("observation").reset_index()
    table = table.assign(**{name: table[name].dt.date for name in ("target_end_date", "as_of")})
    table[["target_end_date", "observation", "location", "as_of", "target"]].to_parquet(counts)

    states = read_map("us")
    facts = states[["name", "population"]].rename(columns={"name": "location_name"})
    facts.loc["US"] = ["US", facts["population"].sum()]
    facts.rename_axis("location").to_csv(people)
    shapes.write_text(states[["name", "geometry"]].to_json(), encoding="utf-8")
