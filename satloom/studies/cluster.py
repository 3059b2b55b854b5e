"""This module runs jobs on a Dask cluster. Jobs carry their data, so workers share no disk."""

import logging
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from itertools import islice
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

import windows
from orbits import Horizon, Orbit
from satloom.cores import count_usable_cores
from satloom.interrupts import defer_ctrl_c
from scenarios.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Label = TypeVar("Label")

CONNECT_S = 10
FIRST_WORKER_S = 60
JOBS_PER_THREAD = 3


@contextmanager
def connect(address: str, threads_per_job: int = 1) -> Iterator["Client"]:
    """Yield a client of the scheduler at `address`, or of a new cluster here for "local"."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--cluster needs Dask. In the satloom folder, run: pip install ".[cluster]"'
        ) from None
    is_local = address == "local"
    with ExitStack() as stack:
        log = logging.getLogger("distributed.client")  # it logs a traceback for a lost scheduler
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        if is_local:
            with _block_ctrl_c_in_children():
                cluster = distributed.LocalCluster(
                    n_workers=max(1, count_usable_cores() // threads_per_job),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    # Even without a dashboard Dask serves status pages, by default on a fixed port.
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    local_directory=stack.enter_context(tempfile.TemporaryDirectory()),
                    silence_logs=logging.CRITICAL,
                )
                address = stack.enter_context(cluster).scheduler_address
        client = stack.enter_context(_open_client(address))
        _require_workers(client, address)
        if is_local:
            client.register_worker_callbacks(_ignore_ctrl_c)
        yield client


@contextmanager
def _block_ctrl_c_in_children() -> Iterator[None]:
    """Give processes started in the block a signal mask, so Ctrl-C cannot break their imports."""
    with defer_ctrl_c(), ExitStack() as stack:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # starting it later would clear the mask
            usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, usual)
        yield


def _ignore_ctrl_c() -> None:
    """Make a local worker ignore the terminal's Ctrl-C, since the command stops it itself."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _open_client(address: str) -> "Client":
    from distributed import Client

    cure = "Give `local`, or the address that `dask scheduler` prints, such as tcp://HOST:8786."
    if not address.rpartition(":")[2].isdigit():
        raise InputError(f"--cluster {address}: that is not an address with a port. {cure}")
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError):
        raise InputError(f"--cluster {address}: no Dask scheduler answers there. {cure}") from None


def _require_workers(client: "Client", address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_S)
    except TimeoutError:
        raise InputError(
            f"--cluster {address}: no worker joined in {FIRST_WORKER_S} s. "
            f"Start one with `dask worker {address}`."
        ) from None
    ours = version("satloom")
    for worker, theirs in client.run(version, "satloom", on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):  # a worker that has just died
            has = f"satloom {theirs}" if isinstance(theirs, str) else "no satloom"
            raise InputError(f"the worker {worker} has {has}. Install satloom {ours} there.")


def run_jobs(
    client: "Client", function: Callable[..., Any], jobs: Iterable[tuple[Label, tuple[Any, ...]]]
) -> Iterator[tuple[Label, Any]]:
    """Call `function` with each job's arguments, and yield labels and results as they finish.

    The result of a job that failed is its exception. Only a few jobs for each thread are sent at a
    time. Dask reruns those of a worker that dies.
    """
    from distributed import as_completed

    waiting, running = iter(jobs), as_completed(loop=client.loop)
    labels: dict[Any, Label] = {}
    try:
        while True:
            room = JOBS_PER_THREAD * _count_cluster_threads(client) - len(labels)
            for label, arguments in islice(waiting, max(room, 0)):
                with warnings.catch_warnings():
                    # Dask would have large data scattered, which dies with its worker.
                    warnings.filterwarnings("ignore", "Sending large graph")
                    future = client.submit(function, *arguments, pure=False)
                labels[future.key] = label
                running.add(future)
            if not labels:
                return
            future = next(running)
            result = future.exception() if future.status == "error" else future.result()
            yield labels.pop(future.key), result
    except (CancelledError, OSError):
        raise InputError("lost the Dask scheduler. Start it, and run this again.") from None


def run_searches(
    client: "Client", search: Callable[..., Any], jobs: Iterable[tuple[Label, tuple[Any, ...]]]
) -> Iterator[tuple[Label, Any]]:
    """Yield the results of window searches as `run_jobs` does, but stop at the first failure."""
    for label, found in run_jobs(client, search, jobs):
        if isinstance(found, BaseException):
            raise InputError(f"a worker could not find its windows: {found}")
        yield label, found


def target_windows(
    client: "Client",
    horizon: Horizon,
    orbits: Sequence[Orbit],
    limits: Sequence[windows.Limits],
    targets: windows.Targets,
    workers: int | None = None,
    progress: Callable[[], None] | None = None,
) -> windows.Windows:
    """Do the work of `windows.target_windows` on a cluster, with a few satellites to a job."""
    size = -(-len(orbits) // (JOBS_PER_THREAD * _count_cluster_threads(client)))
    jobs = (
        (first, (horizon, orbits[first : first + size], limits[first : first + size], targets, 1))
        for first in range(0, len(orbits), size)
    )
    parts = {}
    for first, found in run_searches(client, windows.target_windows, jobs):
        parts[first] = found._replace(satellite=found.satellite + first)
        if progress:
            for _ in orbits[first : first + size]:
                progress()
    columns = zip(*(parts[first] for first in sorted(parts)), strict=True)
    return windows.Windows(*map(np.concatenate, columns))


def _count_cluster_threads(client: "Client") -> int:
    return max(1, sum(client.nthreads().values()))
