"""Neighbours from an edge list, an adjacency matrix, or a GAL, GWT, GeoBUGS or INLA graph file."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from helpers.errors import InputError, listing
from helpers.graph import Graph
from helpers.reading.account import Account, plural
from helpers.reading.archives import ZIP, read_bytes
from helpers.reading.labels import Labels
from helpers.reading.limits import check_size
from helpers.reading.numbers import is_blank, parse
from helpers.reading.sheets import PARQUET, Sheet, as_text, read_sheet
from helpers.reading.table import row_list
from helpers.reading.text import decode, fold, tidy
from helpers.reading.vocabulary import bare

LIST_HEADER = re.compile(r"\s*(?:(\d+)|0[ \t]+(\d+)[ \t]+\S*[^\d\s]\S*[ \t]+\S+)[ \t]*[\r\n]")
GWT_HEADER = re.compile(r"\d+|[01]\s+\d+\s+\S.*\s\S+")
WEIGHT_HEADINGS = ("weight", "weights", "w", "value", "adjacent", "isneighbour", "isneighbor")


@dataclass(frozen=True)
class Links:
    """`areas` is None if the format can leave out an area that has no neighbour."""

    format: str
    edges: list[tuple[str, str]]
    areas: list[str] | None


def read_neighbours(path: Path, labels: Labels, account: Account) -> tuple[Graph, bool]:
    """The graph, and whether the file must list every area."""
    raw = read_bytes(path)
    binary = raw.startswith((ZIP, PARQUET)) or path.suffix.lower() == ".xls"
    text = "" if binary else decode(raw, path.name, account)
    links = _geobugs(text, path.name) or _gwt(text, path)
    if links is None and (header := LIST_HEADER.match(text)):
        links = _neighbour_lists(text, header, path.name)
    if links is None:
        sheet = read_sheet(path, account)
        links = _matrix(sheet, account) or _edge_list(sheet, labels, account)
    account.choices["Neighbours from"] = f"{path.name}, read as {links.format}"
    if links.areas is not None:
        check_size(len(links.areas), "areas", path.name)
        if repeated := [area for area, n in Counter(map(fold, links.areas)).items() if n > 1]:
            raise InputError(f"{path.name} lists {listing(repeated)} twice. Keep one of each.")
        known = any(map(labels.is_known, links.areas))
        if not known and all(
            area.isdigit() and len(str(int(area))) == len(area) <= len(str(len(links.areas)))
            for area in links.areas
        ):
            raise InputError(
                f"{path.name} numbers its areas ({listing(links.areas, 3)}), but the counts use "
                "other codes, and areas are never matched by position. Add a column with these "
                "numbers to the counts and name it with --area, or use an edge list of the codes."
            )
        if one_way := sorted(set(links.edges) - {edge[::-1] for edge in links.edges}):
            account.note(
                f"{path.name} gives {plural(len(one_way), 'pair')} in one direction only, such as "
                f"{' and '.join(one_way[0])}. Each counts as neighbours both ways."
            )
    ends = labels.unify([area for edge in links.edges for area in edge], path.name)
    areas = None if links.areas is None else labels.unify(links.areas, path.name)
    return Graph.from_edges(ends.reshape(-1, 2), areas), links.areas is not None


def _geobugs(text: str, source: str) -> Links | None:
    """`num` says how many of the numbers in `adj` belong to each area in turn."""
    vectors = dict(re.findall(r"\b(num|adj)\s*(?:=|<-)\s*c\(([^()]*)\)", text))
    if len(vectors) < 2:
        return None
    sizes, others = ([int(n) for n in re.findall(r"\d{1,9}", vectors[k])] for k in ("num", "adj"))
    if sum(sizes) != len(others) or not all(1 <= other <= len(sizes) for other in others):
        raise InputError(
            f"{source}: num promises {sum(sizes)} neighbours among {len(sizes)} areas, but adj has "
            f"{len(others)}, numbered up to {max(others, default=0)}. Export it again."
        )
    areas = [str(n) for n in range(1, len(sizes) + 1)]
    edges = zip(np.repeat(areas, sizes).tolist(), map(str, others), strict=True)
    return Links("a GeoBUGS adjacency list", list(edges), areas)


def _gwt(text: str, path: Path) -> Links | None:
    """Below a header, each row is two neighbours and a weight or a distance."""
    header, *lines = [line.strip() for line in text.splitlines() if line.strip()] or [""]
    if not GWT_HEADER.fullmatch(header):
        return None
    rows = [line.split() for line in lines]
    if not rows or any(len(row) != 3 or parse(row[2], "point") is None for row in rows):
        return None
    # An INLA graph looks the same if every area has one neighbour.
    inla = header == str(len(rows)) and all(row[1] == "1" for row in rows)
    if inla and path.suffix.lower() != ".gwt":
        return None
    return Links("pairs of neighbours (GWT)", [(row[0], row[1]) for row in rows], None)


def _neighbour_lists(text: str, header: re.Match[str], source: str) -> Links:
    """GAL and INLA files both repeat: an area, its number of neighbours, and those neighbours."""
    declared = int(header[1] or header[2])
    lines = text.splitlines()
    tokens = [(row, word) for row, line in enumerate(lines, 1) for word in tidy(line).split()]
    position, areas, edges = len(header[0].split()), [], []
    while position < len(tokens):
        row, area = tokens[position]
        size = tokens[position + 1][1] if position + 1 < len(tokens) else ""
        end = position + 2 + (int(size) if size.isdecimal() else len(tokens))
        if end > len(tokens) or (end < len(tokens) and tokens[end][0] == tokens[end - 1][0]):
            raise InputError(
                f"{source}, row {row}: {lines[row - 1].strip()[:60]!r} must give an area and its "
                "number of neighbours, followed by just that many. Correct the number or the list."
            )
        areas.append(area)
        edges += [(area, other) for _, other in tokens[position + 2 : end]]
        position = end
    if len(areas) != declared:
        raise InputError(
            f"{source} declares {declared} areas in its first row, but lists {len(areas)}. "
            "Export it again."
        )
    if unlisted := sorted({other for _, other in edges} - set(areas)):
        raise InputError(f"{source} has no entry for the neighbours {listing(unlisted)}. Add them.")
    return Links("lists of neighbours (GAL or INLA)", edges, areas)


def _matrix(sheet: Sheet, account: Account) -> Links | None:
    """A square of numbers, with labels along the top, both the top and the side, or neither."""
    title = int(np.argmax((sheet.cells[:20] != "").sum(axis=1) > 1))
    cells, rows = sheet.cells[title:], sheet.rows[title:]
    height, width = cells.shape
    if height - width not in (0, 1) or width < 2:
        return None
    top, side = [as_text(cell) for cell in cells[0]], [as_text(cell) for cell in cells[1:, 0]]

    def key(label: str) -> str:
        return re.sub(r"^x(?=\d)", "", fold(label))  # R puts an X before a numeric heading

    # R's write.table gives the row labels no heading, which shifts the top row left.
    heads = top[:-1] if top[-1] == "" else top[1:]
    unlabelled = "" not in top and set(top + side) <= {"0", "1"}
    if (
        not unlabelled
        and height == width > 2
        and sorted(map(key, heads)) == sorted(map(key, side))
        and len(set(side)) == len(side)
    ):
        order = {key(label): index for index, label in enumerate(heads)}
        areas, body, labelled = side, cells[1:, 1:][:, [order[key(area)] for area in side]], True
    elif height == width:
        areas, body, labelled = [str(n) for n in range(1, width + 1)], cells, False
    else:
        areas, body, labelled = top, cells[1:], False
    codes, distinct = pd.factorize(body.ravel())
    values = [_weight(cell) for cell in distinct]
    if not labelled and not all(value is not None and 0 <= value <= 1 for value in values):
        if width <= 3:
            return None
        if height == width and sum(_weight(cell) is not None for cell in cells[1, 1:]) == width - 1:
            raise InputError(
                f"{sheet.source} looks like a matrix, but its rows ({listing(side, 4)}) and "
                f"columns ({listing(heads, 4)}) name different areas. Give both the same codes."
            )
        return None
    if None in values:
        row = int(np.argmax(codes == values.index(None))) // len(areas)
        raise InputError(
            f"{sheet.source}, row {rows[row + 1]}: {distinct[values.index(None)]!r} is not a "
            "number. Write 1 for neighbours and 0 for other pairs."
        )
    weights = np.array(values)[codes].reshape(body.shape)
    np.fill_diagonal(weights, 0)
    if not np.isin(weights, (0, 1)).all():
        if weights.max() > 1 and np.count_nonzero(weights) == len(areas) * (len(areas) - 1):
            raise InputError(
                f"{sheet.source} links every pair of areas, with values up to {weights.max():g}, "
                "like a table of distances. Write 1 for neighbours and 0 for other pairs."
            )
        account.note(f"{sheet.source}: every weight other than 0 was read simply as a neighbour.")
    return Links("a matrix", [(areas[i], areas[j]) for i, j in np.argwhere(weights)], areas)


def _weight(cell: str | float) -> float | None:
    if is_blank(cell) or cell == "-":
        return 0.0
    if (truth := as_text(cell).casefold()) in ("true", "false"):
        return float(truth == "true")
    value = parse(cell, "point")
    return parse(cell, "comma") if value is None else value


def _edge_list(sheet: Sheet, labels: Labels, account: Account) -> Links:
    """Two columns of areas, perhaps with weights. A row with one area declares an island."""
    cells = np.vectorize(as_text, otypes=[object])(sheet.cells)
    uses = Counter(cells.ravel())
    is_data = [
        any(cell and (labels.is_known(cell) or uses[cell] > 1 or cell.isdigit()) for cell in row)
        for row in cells[:20]
    ]
    start = is_data.index(True) if True in is_data else 1
    headings = [bare(cell) for cell in cells[start - 1]] if start else [""] * cells.shape[1]
    if start:
        account.choices["Neighbour headings"] = listing(map(repr, filter(None, cells[start - 1])))
    if start > 1:
        account.note(f"{sheet.source}: skipped the text in {row_list(sheet.rows[: start - 1])}.")
    cells, rows = cells[start:], sheet.rows[start:]
    ends = list(range(cells.shape[1]))
    if len(ends) > 2 and start and not headings[0]:
        ends.remove(0)  # row numbers, as pandas and R write them
    weighted = [i for i in ends if headings[i] in WEIGHT_HEADINGS]
    if len(ends) == 3 and not weighted and set(cells[:, ends[2]]) <= {"0", "1"}:
        weighted = ends[2:]
    ends = [i for i in ends if i not in weighted]
    if len(ends) > 2:
        filled = {i: set(cells[:, i]) - {""} for i in ends}
        ends = [i for i in ends if 2 * sum(map(labels.is_known, filled[i])) > len(filled[i])]
    if len(ends) != 2:
        example = listing(filter(None, cells[0]), 5) if len(cells) else ""
        raise InputError(
            f"{sheet.source} is not an edge list, a square matrix, or a GAL or INLA graph"
            f"{f': row {rows[0]} has {example}' if example else ''}. Write one pair of "
            "neighbouring areas on each row, with the codes that the counts use."
        )
    edges = []
    for row, number in zip(cells, rows, strict=True):
        first, second = (row[i] for i in ends)
        if weighted and (weight := _weight(row[weighted[0]])) != 1 and second:
            if weight is None or is_blank(row[weighted[0]]):
                raise InputError(
                    f"{sheet.source}, row {number}: the weight {row[weighted[0]]!r} is not a "
                    "number. Write 1 for neighbours."
                )
            account.note(f"{sheet.source}: pairs with a weight other than 0 are neighbours.")
            if weight == 0:
                edges += [(first, first), (second, second)]
                continue
        if first or second:
            edges.append((first or second, second or first))
    return Links("an edge list", edges, None)
