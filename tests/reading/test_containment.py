"""A file cannot make the reader fetch an address, open another file or exhaust the memory."""

import bz2
import contextlib
import gzip
import io
import json
import lzma
import re
import sqlite3
import subprocess
import sys
import warnings
import zipfile

import geopandas
import openpyxl
import pandas as pd
import pyarrow
import pyogrio
import pytest
import shapely
from pyarrow import parquet

from helpers.reading import limits, sheets

COUNTS = "area,cases / A,1 / B,2"
SQUARES = geopandas.GeoDataFrame(
    {"code": ["A", "B"]}, geometry=[shapely.box(x, 0, x + 1, 1) for x in (0, 1)], crs=27700
)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def server(monkeypatch):
    """A server on loopback, in a process of its own since GDAL holds the GIL while it waits."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    code = (
        "import http.server as h\n"
        "class Handler(h.BaseHTTPRequestHandler):\n"
        "    def log_request(self, *_): print(self.path, flush=True)\n"
        "s = h.HTTPServer(('127.0.0.1', 0), Handler)\n"
        "print(s.server_port, flush=True)\n"
        "s.serve_forever()"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:

        def requests():
            process.terminate()
            return process.stdout.read().split()

        yield f"http://127.0.0.1:{process.stdout.readline().strip()}", requests
        process.terminate()


def linked(address, key="crs", within_geometry=False):
    content = json.loads(SQUARES.to_json())
    holder = content["features"][0]["geometry"] if within_geometry else content
    holder[key] = {"type": "link", "properties": {"href": address, "type": "proj4"}}
    return json.dumps(content)


def virtual(source):
    return (
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{source}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )


def test_a_map_fetches_nothing(read, refusal, server, tmp_path):
    address, requests = server
    for text in (linked(address), linked(address, "CRS"), linked(address, within_geometry=True)):
        for content in (text, zipped({"map.geojson": text})):
            assert read(COUNTS, map=content).panel.graph.edges == (("A", "B"),)
    text = virtual(f"/vsicurl/{address}/other.geojson")
    for content in (text, *(zipped({f"m.{e}": text}) for e in ("vrt", "geojson", "shp", "gpkg"))):
        assert "cannot be read as a map" in refusal(COUNTS, map=content)

    # Left to itself GDAL does follow the link, so the server would have heard.
    (tmp_path / "control.geojson").write_text(linked(f"{address}/control"))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(RuntimeError):
        pyogrio.read_info(tmp_path / "control.geojson")
    assert set(requests()) == {"/control"}


def test_a_map_reads_no_other_file(refusal, tmp_path):
    SQUARES.to_file(other := tmp_path / "other.geojson")
    assert "cannot be read as a map" in refusal(COUNTS, map=virtual(other))
    disguised = json.dumps({"note": virtual(other).replace('"', "'")})
    assert "cannot be read as a map" in refusal(COUNTS, map=disguised)


def test_a_view_in_a_geopackage_is_not_run(read, tmp_path):
    SQUARES.to_file(path := tmp_path / "map.gpkg", layer="areas")
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE VIEW swapped AS SELECT fid, geom, char(131 - unicode(code)) code FROM areas;"
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('swapped', 'features');"
            "INSERT INTO gpkg_geometry_columns VALUES ('swapped', 'geom', 'POLYGON', 27700, 0, 0);"
        )
    assert len(pyogrio.list_layers(path)) == 2
    assert read(COUNTS, map=path).choices["Map"] == "map.gpkg, matched on 'code'"


def test_a_named_coordinate_system_and_topojson_still_work(read, tmp_path):
    SQUARES.to_file(path := tmp_path / "map.json", driver="GeoJSON")
    assert read(COUNTS, map=path).panel.geometry.crs.to_epsg() == 27700
    shapes = [
        {"type": "Polygon", "arcs": [[n]], "properties": {"code": code}}
        for n, code in enumerate("AB")
    ]
    topology = {
        "type": "Topology",
        "objects": {"areas": {"type": "GeometryCollection", "geometries": shapes}},
        "arcs": [list(square.exterior.coords) for square in SQUARES.geometry],
    }
    assert read(COUNTS, map=json.dumps(topology)).panel.graph.edges == (("A", "B"),)


def test_paths_in_an_archive_are_never_used(read, tmp_path):
    outside = tmp_path / "outside.geojson"
    assert read(COUNTS, map=zipped({"../" * 9 + str(outside): SQUARES.to_json()})).panel.graph.edges
    assert not outside.exists()


def open_document(rows, columns, text):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="a"><table:table-row table:number-rows-repeated="{rows}">'
        f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="string">'
        f"<text:p>{text}</text:p></table:table-cell></table:table-row></table:table>"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def excel(cells):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for place, value in cells.items():
        book.active[place] = value
    book.save(buffer)
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    # The sheet need not own up to its size.
    return zipped({name: re.sub(b"<dimension.*?>", b"", part) for name, part in parts.items()})


def columnar(column):
    parquet.write_table(pyarrow.table({"area": column}), buffer := io.BytesIO())
    return buffer.getvalue()


SWOLLEN = {
    "repeated rows and columns": lambda: open_document(50_000, 1000, "x"),
    "repeated long text": lambda: open_document(100, 10, "x" * 10_000),
    "a far-off cell": lambda: excel({"A1": "area", "XFD1048576": 1}),
    "shared strings": lambda: excel({f"A{row}": "x" * 30_000 for row in range(1, 200)}),
    "a dictionary": lambda: columnar(pyarrow.array(pd.Categorical(["x" * 10_000] * 1000))),
    "nested lists": lambda: columnar([[0] * 300_000]),
    "gzip": lambda: gzip.compress(bytes(2_000_000)),
    "bzip2": lambda: bz2.compress(bytes(2_000_000)),
    "xz": lambda: lzma.compress(bytes(2_000_000), preset=0),
}


@pytest.mark.parametrize("kind", SWOLLEN)
def test_a_small_file_cannot_unpack_past_the_limits(refusal, monkeypatch, kind):
    monkeypatch.setitem(limits.LIMITS, "bytes", 1_000_000)
    monkeypatch.setattr(sheets, "SPARE_MEMORY", 150_000_000)
    content = SWOLLEN[kind]()
    assert len(content) < 100_000
    assert re.search("unpack.* limit", refusal(content))


def test_an_archive_that_understates_its_size_is_not_believed(refusal):
    content = zipped({"map.geojson": SQUARES.to_json() + " " * 1_000_000})
    size = (len(SQUARES.to_json()) + 1_000_000).to_bytes(4, "little")
    assert "cannot be unpacked" in refusal(COUNTS, map=content.replace(size, b"\x10\0\0\0"))


def test_a_plain_table_with_neighbours_imports_nothing_slow(tmp_path):
    (tmp_path / "c.csv").write_text("area,date,cases\nA,2021-01-03,1\nB,2021-01-03,2\n")
    (tmp_path / "n.csv").write_text("A,B\n")
    code = (
        "import sys; from helpers.cli import main\n"
        "assert main(['check', 'c.csv', '--neighbours', 'n.csv']) == 0\n"
        "slow = 'geopandas shapely pyogrio libpysal scipy.stats matplotlib pymc numba'\n"
        "assert not set(slow.split()) & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
