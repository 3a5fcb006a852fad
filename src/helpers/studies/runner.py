"""Run many tasks, saving each result as it arrives, so that a rerun does only what is left."""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from helpers.errors import InputError
from helpers.inference.progress import reporting
from helpers.studies import cluster
from helpers.studies.results import code_version, require_room
from helpers.studies.settings import Settings
from helpers.studies.tasks import Outcome, Result, Task, execute, failure, recall, save

type Folder = str | PathLike[str] | None


@contextmanager
def workspace(out: Folder, kind: str) -> Iterator[Path]:
    """`out`, once it is known to suit a study of this kind, or else a temporary folder."""
    if out is None:
        with tempfile.TemporaryDirectory(prefix="epibook-study-") as scratch:
            yield Path(scratch)
        return
    require_room(Path(out), kind)
    (Path(out) / "tasks").mkdir(parents=True, exist_ok=True)
    yield Path(out)


def run_tasks(tasks: Sequence[Task], folder: Path, settings: Settings) -> list[Outcome]:
    """The outcome of every task, in order. Only this process touches `folder`.

    A failure is reported but not saved, so the next run tries that task again.
    """
    paths = [folder / "tasks" / task.file_name for task in tasks]
    done = {index: found for index, path in enumerate(paths) if (found := recall(path))}
    if set((folder / "tasks").glob("*.npz")) - set(paths):
        for index, task in enumerate(tasks):
            if index not in done and (found := recall(folder / "tasks" / task.released_file_name)):
                done[index] = found
    code = code_version()
    if stale := sum(outcome.row["code"] != code for outcome in done.values()):
        _tell(
            f"Reusing {stale} results made by another version of the code. To compute them "
            f"again, delete {folder / 'tasks'}."
        )
    waiting = {index: task for index, task in enumerate(tasks) if index not in done}
    if waiting:
        title = f"Running {len(waiting)} tasks" + (f" ({len(done)} already done)" if done else "")
        with reporting(title, settings.progress) as advance:
            for finished, (index, (row, arrays)) in enumerate(_results(waiting, settings), 1):
                row = {**tasks[index].labels, **row, "code": code}
                failed = row["status"] == "failed"
                done[index] = Outcome(row) if failed else save(paths[index], row, arrays)
                advance(finished / len(waiting))
    return [done[index] for index in range(len(tasks))]


def _results(tasks: dict[int, Task], settings: Settings) -> Iterator[tuple[int, Result]]:
    from distributed import as_completed

    with cluster.connect(settings, len(tasks)) as client:
        if not client.nthreads():
            _tell(
                f"The scheduler has no workers yet. Waiting for `dask worker {settings.scheduler}`."
            )
        # In order, so that each worker finishes with one compiled model before it needs the next.
        index_of = {
            client.submit(execute, task, pure=False, priority=-index): index
            for index, task in tasks.items()
        }
        for future in as_completed(list(index_of), loop=client.loop):
            try:
                result = future.result()
            except CancelledError:
                raise InputError(
                    "The connection to the scheduler was lost. Finished tasks are saved: "
                    "run the same command again to resume."
                ) from None
            except Exception as error:
                # The task killed several workers in turn, or they could not import epibook.
                result = failure(error), {}
            yield index_of.pop(future), result
            future.release()


def _tell(message: str) -> None:
    print(message, file=sys.stderr)
