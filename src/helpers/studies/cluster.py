"""The Dask cluster: the user's own, or a local one that only this machine can reach."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from helpers.errors import InputError
from helpers.settings import available_cores
from helpers.studies.settings import Settings

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 15

_PATIENT = {
    # Compiling holds the interpreter for many seconds, which Dask would take for a fault.
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": None,
    # Nobody watches a dashboard, and monitoring for one takes time from the fits.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.memory.monitor-interval": "30s",
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def connect(settings: Settings, n_tasks: int) -> Iterator["Client"]:
    """A client of `settings.scheduler`, or of a cluster that lasts as long as the block."""
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if settings.scheduler is not None:
            yield stack.enter_context(_join(settings.scheduler))
            return
        stack.enter_context(dask.config.set(_PATIENT))
        cluster = LocalCluster(
            n_workers=min(settings.workers or available_cores(), n_tasks),
            threads_per_worker=1,
            memory_limit=None,
            host=LOOPBACK,
            dashboard_address=None,
            # Even with no dashboard, a scheduler serves a health check, by default on port 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


def _join(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address!r} ({error}). Give the address that "
            "`dask scheduler` printed, or leave it out to run on this machine."
        ) from None
