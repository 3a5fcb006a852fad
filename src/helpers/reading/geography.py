"""The map and the neighbours, reconciled with the areas that have counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.errors import InputError, listing
from helpers.graph import Graph
from helpers.reading.account import Account, plural
from helpers.reading.labels import Labels
from helpers.reading.neighbours import read_neighbours
from helpers.reading.shapes import dissolve, read_shapes
from helpers.validation import mismatch

if TYPE_CHECKING:
    import geopandas

# Gaps between boundaries, as a share of a typical area's width.
HAIRLINE, NARROW = 1e-4, 1e-3


@dataclass(frozen=True)
class Geography:
    graph: Graph
    shapes: geopandas.GeoSeries | None
    names: pd.Series


def read_geography(counted: list[str], source: str, labels: Labels, account: Account) -> Geography:
    """`counted` are the areas of the counts file, which `source` names, before any merging."""
    shapes, names, graph, listed = None, pd.Series(dtype=object), None, {}
    if path := account.files.get("map"):
        shapes, names = read_shapes(path, counted, labels, account)
    if path := account.files.get("neighbours"):
        graph, complete = read_neighbours(path, labels, account)
        graph = graph.subgraph(area for area in graph.areas if not labels.is_excluded(area))
        graph = graph.merge(labels.merges(set(graph.areas)))
        listed[path.name] = (set(graph.areas), complete)
    if shapes is not None:
        shapes = shapes[[not labels.is_excluded(area) for area in shapes.index]]
        if into := labels.merges(shapes.index):
            shapes = dissolve(shapes, into)
        listed[account.files["map"].name] = (set(shapes.index), True)

    into = labels.merges(set(counted))
    have_counts = {into.get(area, area) for area in counted}
    areas = set(have_counts)
    for name, (theirs, complete) in listed.items():
        areas |= _reconcile(have_counts, theirs, complete, source, name, account)
    if shapes is not None:
        if not areas <= set(shapes.index):
            files = account.files
            raise InputError(mismatch(areas, shapes.index, files["neighbours"].name, "the map"))
        shapes = shapes.loc[sorted(areas)]
        if graph is None:
            graph = _touching(shapes, account)
            account.choices["Neighbours from"] = "the map: areas whose boundaries touch"
    edges = [] if graph is None else [edge for edge in graph.edges if areas.issuperset(edge)]
    graph = Graph.from_edges(edges, areas)
    if listed:
        _note_pieces(graph, account)
    return Geography(graph, shapes, names)


def _touching(shapes: geopandas.GeoSeries, account: Account) -> Graph:
    """Areas that touch or are within --snap. Without it, those that nearly touch are reported."""
    import shapely

    graph, snap = Graph.from_polygons(shapes), account.options.snap
    polygons, areas = np.asarray(shapes.geometry), np.asarray(shapes.index, dtype=object)
    width = float(np.sqrt(np.median(shapely.area(polygons))))
    reach = NARROW * width if snap is None else snap
    boxes = shapely.box(*(shapely.bounds(polygons) + reach * np.array([-1, -1, 1, 1])).T)
    joined = set(graph.edges)
    pairs = shapely.STRtree(polygons).query(boxes).T
    pairs = pairs[[i < j and (areas[i], areas[j]) not in joined for i, j in pairs]]
    pairs = pairs[shapely.dwithin(*polygons[pairs.T], reach)]
    if snap is not None:
        account.note(f"{plural(len(pairs), 'pair')} of areas became neighbours through --snap.")
        return Graph.from_edges([*graph.edges, *areas[pairs]], graph.areas)
    if len(pairs):
        gaps = shapely.distance(*polygons[pairs.T])
        fine = gaps < HAIRLINE * width
        pairs, gaps = (pairs[fine], gaps[fine]) if fine.any() else (pairs, gaps)
        enough = 10 ** np.ceil(np.log10(max(gaps.max(), 1e-12)))
        (account.doubt if fine.any() else account.note)(
            f"{listing((' and '.join(pair) for pair in areas[pairs]), 4)} nearly touch, with gaps "
            f"of at most {gaps.max():.2g} in the map's units, so they are not neighbours. To join "
            f"them, give --snap {enough:g}. To keep them apart, give --snap 0."
        )
    return graph


def _reconcile(
    counted: set[str], theirs: set[str], complete: bool, source: str, name: str, account: Account
) -> set[str]:
    """The areas that only the other file has, and that stay. Refuses what looks like a mismatch."""
    uncounted, unplaced = theirs - counted, counted - theirs
    if unplaced and (complete or uncounted):
        advice = " --merge and --exclude can do that, or leave an area out."
        if not complete:
            advice += " An island goes on a row of its own in an edge list."
        message = mismatch(counted, theirs, source, name)
        raise InputError(message + ("" if "leading zeros" in message else advice))
    if not uncounted:
        return set()
    which = (
        f"{plural(len(uncounted), 'area')} with no rows in {source} ({listing(sorted(uncounted))})"
    )
    if account.options.drop_uncounted:
        account.note(f"{name} has {which}: left out, as --drop-uncounted asks.")
        return set()
    account.note(
        f"{name} has {which}: kept in the graph with missing counts. To leave such areas out, "
        "give --drop-uncounted."
    )
    return uncounted


def _note_pieces(graph: Graph, account: Account) -> None:
    if graph.islands and len(graph) > 1:
        account.note(
            f"{plural(len(graph.islands), 'island')}, with no neighbour to learn from: "
            f"{listing(graph.islands)}."
        )
    if len(pieces := [piece for piece in graph.components if len(piece) > 1]) > 1:
        sizes = listing(f"{len(piece)} areas with {piece[0]}" for piece in pieces)
        account.note(f"The map is in {len(pieces)} separate pieces: {sizes}.")
