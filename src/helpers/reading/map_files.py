"""The layers of a map file, opened so that GDAL can read nothing else and fetch nothing.

GDAL picks a driver by content, and several drivers follow references to other files and
addresses. So it sees only our own copy, under our own name, of a format that we have recognised.
"""

from __future__ import annotations

import contextlib
import json
import re
import sqlite3
import tempfile
import warnings
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from helpers.errors import InputError, listing
from helpers.reading import archives
from helpers.reading.limits import check_size

if TYPE_CHECKING:
    import geopandas

ENDINGS = (".geojson", ".json", ".topojson", ".gpkg", ".shp", ".zip")
SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
SHAPEFILE, GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
CRS_CODE = re.compile(r"(?i)(?:\b|/)(epsg|esri|ogc)[:/](?:[\d.]*[:/])?(\d+|crs\d+)$")


def shapefile_parts(path: Path) -> dict[str, Path]:
    """The files that belong to a shapefile, by ending."""
    endings = SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    beside = ((e, path.with_suffix(case)) for e in endings for case in (e.upper(), e))
    return {ending: archives.existing_file(part) for ending, part in beside if part.is_file()}


def read_layers(path: Path) -> dict[str, geopandas.GeoDataFrame]:
    from pyogrio.errors import DataLayerError, DataSourceError
    from shapely.errors import GEOSException

    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path.name} is not a map. Give a file ending in {listing(ENDINGS)}.")
    raw = archives.read_bytes(path)
    if raw.startswith(archives.ZIP):
        files = {
            PurePosixPath(name): archives.member(raw, name, path.name)
            for name in archives.sizes(raw, path.name)
            if name.lower().endswith((*ENDINGS[:-1], *SHAPEFILE_PARTS))
        }
    else:
        parts = shapefile_parts(path).values()
        files = {PurePosixPath(part.name): archives.read_bytes(part) for part in parts}
        files[PurePosixPath(path.name)] = raw
    files = {name.with_suffix(name.suffix.lower()): data for name, data in files.items()}
    maps = [name for name in files if name.suffix not in SHAPEFILE_PARTS]
    # A .json file beside a shapefile is its metadata.
    maps = [name for name in maps if name.suffix != ".json"] or maps
    damage = (DataSourceError, DataLayerError, GEOSException, sqlite3.Error, RecursionError)
    try:
        if not maps:
            raise ValueError("there is none in it")
        return {
            layer if len(maps) == 1 else f"{name}:{layer}": frame
            for name in maps
            for layer, frame in _layers(name, files).items()
        }
    except InputError:
        raise
    except (*damage, ValueError) as error:
        raise InputError(
            f"{path.name} cannot be read as a map ({str(error).split(';')[0]}). Export it again as "
            "GeoJSON in UTF-8, a GeoPackage or a shapefile."
        ) from None


def _layers(
    name: PurePosixPath, files: dict[PurePosixPath, bytes]
) -> dict[str, geopandas.GeoDataFrame]:
    import pyogrio

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        copy = _safe_copy(name, files, Path(folder) / "map")
        layers = {}
        for layer, kind in pyogrio.list_layers(copy):
            if kind is not None:
                frame = pyogrio.read_dataframe(copy, layer=layer, fid_as_index=True, force_2d=True)
                check_size(len(frame), "areas", name.name)
                # A GeoJSON feature's numeric id is not among its properties.
                if copy.endswith(".json") and list(frame.index) != list(range(len(frame))):
                    frame["id"] = frame.get("id", frame.index)
                layers[name.stem if layer == "map" else layer] = frame
    return {layer: frame for layer, frame in layers.items() if len(frame)}


def _safe_copy(name: PurePosixPath, files: dict[PurePosixPath, bytes], stem: Path) -> str:
    """Write the map beside `stem`, and return a name for it that only one driver will open."""
    raw = files[name]
    if raw.startswith(SHAPEFILE):
        for ending in (".shp", *SHAPEFILE_PARTS):
            if (part := files.get(name.with_suffix(ending))) is not None:
                stem.with_suffix(ending).write_bytes(part)
            elif ending in SHAPEFILE_PARTS[:2]:
                raise InputError(f"{name.name} needs {name.stem}{ending} beside it. Copy it there.")
        return f"{stem}.shp"
    if raw.startswith(GEOPACKAGE):
        stem.with_suffix(".gpkg").write_bytes(raw)
        with contextlib.closing(sqlite3.connect(f"{stem}.gpkg")) as database:
            # Views and virtual tables can run without end, or stand for other files.
            database.executescript(
                "PRAGMA writable_schema = ON;"
                "DELETE FROM sqlite_master WHERE sql NOT LIKE 'CREATE TABLE%';"
            )
        return f'GPKG:"{stem}.gpkg"'
    try:
        content = json.loads(raw, object_hook=_without_links, strict=False)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not valid JSON at line {error.lineno}") from None
    if not isinstance(content, dict):
        raise ValueError("it holds no features")
    stem.with_suffix(".json").write_text(json.dumps(content), encoding="ascii")
    driver = "TopoJSON" if content.get("type") == "Topology" else "GeoJSON"
    return f"{'ESRIJSON' if 'geometryType' in content else driver}:{stem}.json"


def _without_links(members: dict[str, Any]) -> dict[str, Any]:
    """Reduce a coordinate system, at any depth, to the code that it names, or else drop it."""
    # GDAL ignores case, and C ends a name at its first null.
    for key in [key for key in members if key.partition("\0")[0].lower() == "crs"]:
        if isinstance(members[key], dict):
            given = members.pop(key).get("properties")
            given = given if isinstance(given, dict) else {}
            if code := CRS_CODE.search(str(given.get("name", f"EPSG:{given.get('code')}"))):
                members["crs"] = {"type": "name", "properties": {"name": ":".join(code.groups())}}
    return members
