from pathlib import Path

import pytest

from helpers import InputError
from helpers.reading import read_files


@pytest.fixture
def read(tmp_path):
    """Read a table given as text, with " / " between rows, and any other files likewise."""

    def save(name, content):
        if isinstance(content, Path):
            return content
        if isinstance(content, str):
            content = (content.replace(" / ", "\n") + "\n").encode()
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    def run(counts, people=None, **options):
        if people is not None:
            options["population"] = save("people.csv", people)
        for option, name in (("neighbours", "edges.csv"), ("map", "map.geojson")):
            if option in options:
                options[option] = save(name, options[option])
        return read_files(save("counts.csv", counts), **options)

    return run


@pytest.fixture
def refusal(read):
    def run(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        return str(caught.value)

    return run


@pytest.fixture(scope="session")
def inputs(checks):
    """Files in publishers' layouts: invented ones, and real ones under public/."""
    return checks.parent / "inputs"
