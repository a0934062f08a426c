"""Performs a sweep's runs on dask.distributed, which is an extra and so is imported only here, when needed."""

import logging
import signal
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from typing import Any, TypeVar

from scheduler.errors import InputError
from scheduler.model.validation import shown

T = TypeVar("T")

MOST_WORKERS = 256

_LOOPBACK = "127.0.0.1"
_POLL_S = 0.05
_CENSUS_S = 1.0  # between counts of the workers, which may come and go
_LOCAL_CONFIG = {
    # Even with no dashboard each process listens for HTTP, so give it nothing to serve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


class ClusterLost(ConnectionError):
    """The dask scheduler cannot be reached."""


class Abandoned(Exception):
    """Nobody waits for this run any longer."""


def require_dask() -> None:
    """Refuse to go on without the `sweep` extra."""
    if find_spec("distributed") is None:
        raise InputError(
            'compare needs the sweep extra; install it with: pip install ".[sweep]" in the clone, '
            "or pip install 'dask[distributed]'"
        )


@contextmanager
def local_cluster(workers: int | None, run_count: int) -> Iterator[Any]:
    """A client of single-threaded workers on loopback. They end with this process, however it ends."""
    import dask.config
    import dask.system
    import distributed

    dask_api: Any = distributed  # it is only partly typed
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="eossim-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set({"temporary-directory": scratch}))
        cluster = dask_api.LocalCluster(
            n_workers=min(workers or dask.system.CPU_COUNT, run_count),
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,  # a run has nothing that dask could spill, so pausing it would not help
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        client = stack.enter_context(dask_api.Client(cluster, set_as_default=False))
        client.run(_ignore_ctrl_c)
        yield client


@contextmanager
def users_cluster(address: str) -> Iterator[Any]:
    """A client of a cluster that is already running, and is left so."""
    import distributed

    dask_api: Any = distributed
    try:
        _, port = dask_api.comm.get_address_host_port(address, strict="://" in address)
        if not port:
            raise ValueError("no port")
        client = dask_api.Client(address, set_as_default=False)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(f"cluster {shown(address)} is not an address such as tcp://HOST:8786: {error}") from None
    except OSError as error:
        raise ClusterLost(f"no reply from a dask scheduler at {address}; is it running? ({error})") from None
    # dask logs a lost connection with a long traceback, and ClusterLost says the same in a line.
    with dask_api.utils.silence_logging_cmgr(logging.CRITICAL), client:
        yield client


def perform_all(
    client: Any,
    work: Callable[[Any], Any],
    items: Sequence[T],
    pack: Callable[[T], Any],
    on_census: Callable[[int], None],
) -> Generator[tuple[T, Any], None, None]:
    """Each item with `work(pack(item))` or its exception, as they finish. `on_census` is told the threads there are.

    dask itself sends the work of a lost worker to another.
    """
    waiting = list(reversed(items))
    running: dict[Any, T] = {}  # by future
    threads = 0
    census_at = 0.0
    try:
        while waiting or running:
            if time.monotonic() >= census_at:
                threads = _count_threads(client)
                census_at = time.monotonic() + _CENSUS_S
                on_census(threads)
            # No more than one each, or a run could queue behind a long one while another worker idles.
            while waiting and len(running) < max(threads, 1):
                item = waiting.pop()
                try:
                    running[_submit(client, work, pack(item))] = item
                except InputError as error:
                    yield item, error
            for future in [future for future in running if future.done()]:
                yield running.pop(future), _outcome(future)
            time.sleep(_POLL_S)
    finally:
        if running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(running))


def stop_if_abandoned() -> None:
    """For work on a worker to call now and then, since dask cannot stop a task that has begun.

    dask has no public way to ask, so this is the one place that reads a worker's own state.
    """
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise Abandoned


def _ignore_ctrl_c() -> None:
    """A terminal sends it to the workers too, but it is for the client to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _count_threads(client: Any) -> int:
    with suppress(OSError):
        if client.status == "running":
            return int(sum(client.nthreads().values()))
    raise ClusterLost("the connection to the dask scheduler was lost")


def _submit(client: Any, work: Callable[[Any], Any], parcel: Any) -> Any:
    if client.status != "running":
        raise ClusterLost("the connection to the dask scheduler was lost")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # a scenario is as large as it is
        return client.submit(work, parcel, key=f"eossim-{uuid.uuid4().hex}", fifo_timeout=0)


def _outcome(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:  # the run's own, or dask's for a run that kept killing its worker
        if future.cancelled():
            raise ClusterLost("the dask scheduler was lost, or cancelled the sweep's runs") from None
        return error
