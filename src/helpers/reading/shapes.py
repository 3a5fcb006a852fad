"""Boundaries from GeoJSON, a GeoPackage or a shapefile."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.errors import InputError, listing
from helpers.reading.account import Account
from helpers.reading.labels import Labels
from helpers.reading.map_files import read_layers, shapefile_parts
from helpers.reading.sheets import as_text
from helpers.reading.text import fold, tidy
from helpers.reading.vocabulary import bare, role

if TYPE_CHECKING:
    import geopandas


def read_shapes(
    path: Path, areas: list[str], labels: Labels, account: Account
) -> tuple[geopandas.GeoSeries, pd.Series]:
    """One shape for each area of the map, and their names if it has any."""
    layers = read_layers(path)
    account.files |= {f"map{ending}": part for ending, part in shapefile_parts(path).items()}
    columns = {
        (layer, str(column)): _as_labels(frame[column])
        for layer, frame in layers.items()
        for column in frame.columns.drop(frame.geometry.name)
    }
    layer, column = _code_column(columns, areas, path.name, account.options.map_id)
    within = f", layer {layer!r}" if len(layers) > 1 else ""
    account.choices["Map"] = f"{path.name}{within}, matched on {column!r}"
    shapes, codes = layers[layer].geometry, columns[layer, column]
    unusable = ~shapes.geom_type.isin(["Polygon", "MultiPolygon", "GeometryCollection"])
    if (bad := (unusable | shapes.is_empty).to_numpy() | (codes == "")).any():
        position = int(bad.argmax())
        raise InputError(
            f"{path.name}, feature {position + 1} ({column} {codes[position]!r}) lacks its "
            f"{'boundary' if codes[position] else 'code'}. Give each area a polygon and a code, or "
            "remove the feature."
        )
    index = pd.Index(labels.unify(codes, path.name), name="area")
    name = next((c for key, c in columns if key == layer and c != column and role(c) == "name"), "")
    names = pd.Series(columns[layer, name], index) if name else pd.Series(dtype=object)
    shapes = shapes.set_axis(index)
    if index.has_duplicates:
        split = listing(index[index.duplicated()].unique())
        account.note(f"{path.name}: joined the features that share a code ({split}).")
        shapes = dissolve(shapes, {})
    return shapes, names[~names.index.duplicated()]


def dissolve(shapes: geopandas.GeoSeries, into: dict[str, str]) -> geopandas.GeoSeries:
    """Join shapes that have, or are given by `into`, the same label."""
    groups = np.array([into.get(area, area) for area in shapes.index], dtype=object)
    return shapes.make_valid().to_frame("geometry").dissolve(groups).geometry


def _as_labels(column: pd.Series) -> np.ndarray:
    values = column.to_numpy(dtype=object, na_value="")
    return np.array([as_text(x) if isinstance(x, float) else tidy(str(x)) for x in values], object)


def _code_column(
    columns: dict[tuple[str, str], np.ndarray], areas: list[str], source: str, given: str | None
) -> tuple[str, str]:
    """The layer and column that match the most areas, counting damaged codes only as a fallback."""
    candidates = [key for key in columns if given is None or bare(key[1]) == bare(given)]
    examples = listing(f"{key[1]} ({values[0][:20]!r})" for key, values in columns.items())
    exact, loose = set(map(fold, areas)), {_as_number(area) for area in areas}

    def score(key: tuple[str, str]) -> tuple[int, int]:
        found = set(columns[key])
        return len(loose & set(map(_as_number, found))), len(exact & set(map(fold, found)))

    best = max(map(score, candidates), default=(0, 0))
    if not candidates or (not best[0] and given is None):
        wanted = f"column {given!r}" if given else f"column with the codes {listing(areas, 3)}"
        raise InputError(
            f"{source} has no {wanted}. Its columns are: {examples or 'none'}. Use the same codes "
            "in the counts and the map, naming their columns with --area and --map-id."
        )
    first, *rivals = [key for key in candidates if score(key) == best]
    for rival in rivals:
        if best[1] and list(map(fold, columns[rival])) != list(map(fold, columns[first])):
            raise InputError(
                f"{source}: both {' '.join(first)!r} and {' '.join(rival)!r} match the areas, in "
                "different ways. Choose a column with --map-id, or keep one layer."
            )
    return first


def _as_number(label: str) -> str:
    return fold(label).removesuffix(".0").lstrip("0")
