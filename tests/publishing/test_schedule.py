import threading

import pytest

from helpers.publishing import runs, schedule
from helpers.publishing.contents import Page

CONFIG = "schedule: {longest_first: [long, follower, middle], after: {follower: long}}"


@pytest.fixture
def pages(tmp_path, monkeypatch):
    (tmp_path / "_config.yml").write_text(CONFIG)
    monkeypatch.setattr(schedule, "available_cores", lambda: 2)
    monkeypatch.setattr(schedule, "BYTES_PER_PAGE", 1)
    return [Page(tmp_path, name) for name in ("short", "follower", "middle", "long")]


def test_long_pages_go_first_and_a_follower_holds_no_worker(pages, monkeypatch):
    finished, short_is_done = [], threading.Event()

    def attempt(page, *rest):
        if page.name == "long":
            assert short_is_done.wait(30)
        finished.append(page.name)
        if page.name == "short":
            short_is_done.set()
        return runs.Run()

    monkeypatch.setattr(schedule, "_attempt", attempt)
    assert list(schedule.run_pages(pages, {}, schedule.Clock(), lambda: None)) == pages
    assert finished == ["middle", "short", "long", "follower"]


def test_a_follower_can_be_built_alone(pages, monkeypatch):
    monkeypatch.setattr(schedule, "_attempt", lambda *arguments: runs.Run())
    assert schedule.run_pages(pages[1:2], {}, schedule.Clock(), lambda: None) == {
        pages[1]: runs.Run()
    }
