"""`epibook check`, run in this process, and the following of its advice."""

import contextlib
import io
import re
import shlex
from dataclasses import dataclass
from unittest import mock

import helpers.reading
from helpers.cli import main

VALUE = r"""(?:[ =](?:"[^"]*"|'[^']*'|(?!--)\S*[^\s.,;]))"""
SWITCHES = "--(?:cumulative|line-list|absent-as-zero)"
ADVICE = re.compile(rf"[Gg]ive ((?:(?:{SWITCHES}|--[a-z-]+{VALUE}) ?)+)")


@dataclass
class Checked:
    said: str
    reading: helpers.reading.Reading | None

    @property
    def result(self):
        """Areas, steps and the total of the known counts."""
        assert self.reading, self.said
        panel = self.reading.panel
        return len(panel.areas), len(panel.times), int(panel.counts.sum())

    @property
    def objection(self):
        """The refusal, or what would stop a report."""
        return " ".join(self.reading.doubts) if self.reading else self.said


def check(arguments):
    readings, read_files, said = [None], helpers.reading.read_files, io.StringIO()

    def spy(*given, **options):
        readings.append(read_files(*given, **options))
        return readings[-1]

    with (
        mock.patch.object(helpers.reading, "read_files", spy),
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
    ):
        status = main(["check", *shlex.split(arguments)])
    assert status == (0 if readings[-1] else 2)
    return Checked(said.getvalue(), readings[-1])


def follow(arguments):
    """Add the first options that each objection advises, until there is no objection."""
    for _ in range(6):
        checked = check(arguments)
        if not checked.objection:
            return checked
        advice = ADVICE.search(checked.objection)
        assert advice, checked.objection
        if "Leave out --weekly" in checked.objection:
            arguments = arguments.replace("--weekly", "")
        for option in set(re.findall(r"--[a-z-]+", advice[1])) - {"--where"}:
            arguments = re.sub(f"{option}{VALUE}", "", arguments)
        arguments += f" {advice[1]}"
    raise AssertionError(f"The advice leads nowhere: {arguments}\n{checked.objection}")
