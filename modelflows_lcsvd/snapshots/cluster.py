"""Run the blocks of a pass on Dask."""

from __future__ import annotations

import atexit
import os
import pkgutil
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import reduce
from typing import Any, Callable

from .. import progress
from ..errors import InputError
from ..machine import import_extra
from ..version import __version__
from .bands import BandWork
from .blocks import Sums, with_time
from .sources import Region, in_memory, is_dask

_TASKS_PER_THREAD = 16  # in one batch: keeps workers busy, and the results in transit small
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30  # with no worker at all; a longer wait in a queue is the user's to make

_clients: dict[str, Any] = {}


def connect(scheduler: str) -> Any:
    """Return a client for ``scheduler``.

    It is kept open, since a result builds its sensor model long after its run.
    """
    distributed = import_extra("distributed", "dask", "The option scheduler")
    if scheduler in _clients and _clients[scheduler].status == "running":
        return _clients[scheduler]
    environment = dict(os.environ)
    try:
        if scheduler == "local":
            client = distributed.Client(
                host="127.0.0.1", dashboard_address=None, threads_per_worker=1, set_as_default=False
            )
        else:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        if scheduler == "local":
            raise InputError(
                f"Dask's workers did not start ({error}). A script must keep its work under "
                "if __name__ == '__main__':"
            ) from None
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that "
            "'dask scheduler' prints, or 'local'."
        ) from None
    finally:
        # Starting workers sets OMP_NUM_THREADS and the like in this process too.
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
    atexit.register(client.close)
    _clients[scheduler] = client
    return client


def _await_workers(client: Any) -> None:
    """Wait for a worker, and give up if none is coming: Dask would wait for ever, in silence."""
    deadline = time.monotonic() + _WORKER_SECONDS
    if not client.nthreads():
        progress.announce("Waiting for a Dask worker", 0, 1)
    while not client.nthreads():
        is_queued = getattr(client.cluster, "plan", None)  # its jobs have been asked for
        if time.monotonic() > deadline and not is_queued:
            raise InputError(
                f"The Dask cluster at {client.scheduler.address} has had no workers for "
                f"{_WORKER_SECONDS} s. Start some with 'dask worker', or wait until their job runs."
            )
        time.sleep(0.2)


def _check_package(client: Any) -> None:
    # A function of the standard library, since they may be unable to unpickle one of ours.
    name = f"{__name__.partition('.')[0]}.version:__version__"
    for run, who in ((client.run, "workers"), (client.run_on_scheduler, "scheduler")):
        try:
            versions = run(pkgutil.resolve_name, name)
        except ImportError as error:
            raise InputError(
                f"The Dask {who} cannot import modelflows-lcsvd ({error}). Install it in the "
                "environment that the cluster runs in."
            ) from None
        if set(versions.values() if isinstance(versions, dict) else [versions]) - {__version__}:
            raise InputError(
                f"The Dask {who} must have modelflows-lcsvd {__version__}, as this computer does. "
                "Install the same version there."
            )


@contextmanager
def _scheduler_watched(client: Any) -> Iterator[None]:
    """Name a scheduler that has ended. Dask raises any of a dozen errors, by where it stood."""
    try:
        yield
    except Exception as error:
        is_cut = isinstance(error, CancelledError) or "Comm" in type(error).__name__
        if client is None or (client.status == "running" and not is_cut):
            raise
        raise InputError(
            "The Dask scheduler ended during the run. Start it again, or leave out scheduler."
        ) from None


def _computed(client: Any, tasks: list[Any]) -> list[list[Sums]]:
    """Compute the tasks, and watch for workers that leave, or join without the package."""
    from distributed import TimeoutError

    _check_package(client)
    futures = client.compute(tasks)  # first, since an adaptive cluster starts workers for them
    try:
        for future in futures:
            while not future.done():
                try:
                    future.exception(timeout=2)
                except TimeoutError:
                    _await_workers(client)
                    _check_package(client)
    except InputError:
        client.cancel(futures)
        raise
    return client.gather(futures)


def _merge(work: BandWork, *parts: list[Sums]) -> list[Sums]:
    return reduce(work.merge, parts)


class _Opaque:
    """This hides a value from Dask, which would take a dataclass or a tuple apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _call(function: _Opaque, fixed: _Opaque, *computed: Any) -> Any:
    return function.value(*fixed.value, *computed)


def _apply(work: BandWork, span: slice, stored: Any) -> list[Sums]:
    return work.apply(stored, span)


def run_bands(
    array: Any,
    regions: Sequence[Region],
    spans: Sequence[slice],
    work_on: Callable[[Region], BandWork],
    scheduler: str | None,
) -> Iterator[list[Sums]]:
    """Yield the sums of each band, in order.

    Workers read files themselves. Tasks are pure, so Dask repeats those of a lost worker.
    """
    dask = import_extra("dask", "dask", "A Dask array or the option scheduler")
    from dask.system import CPU_COUNT

    client = connect(scheduler) if scheduler else _default_client()
    with _scheduler_watched(client):
        threads = CPU_COUNT if client is None else max(sum(client.nthreads().values()), 1)
    # With few bands, as in a series of files, the workers share out time as well.
    groups = min(len(spans), -(-4 * threads // len(regions)))
    edges = [len(spans) * group // groups for group in range(groups + 1)]

    def task(function: Callable[..., list[Sums]], fixed: tuple[Any, ...], *computed: Any) -> Any:
        return dask.delayed(_call, pure=False)(_Opaque(function), _Opaque(fixed), *computed)

    def band_task(region: Region) -> Any:
        work = work_on(region)
        if is_dask(array) or in_memory(array):
            parts = [
                task(_apply, (work, span), array[with_time(region, span, work.time_axis)])
                for span in spans
            ]
        else:
            parts = [task(work.run, (array, region, spans[a:b])) for a, b in zip(edges, edges[1:])]
        while len(parts) > 1:
            parts = [task(_merge, (work,), *parts[at : at + 4]) for at in range(0, len(parts), 4)]
        return parts[0]

    batch = max(_TASKS_PER_THREAD * threads // groups, 1)
    for start in range(0, len(regions), batch):
        tasks = [band_task(region) for region in regions[start : start + batch]]
        with _scheduler_watched(client):
            sums = dask.compute(*tasks) if client is None else _computed(client, tasks)
        yield from sums


def _default_client() -> Any:
    try:
        from distributed import default_client

        return default_client()
    except (ImportError, ValueError):
        return None
