"""Labelling tiles on Dask workers. Dask schedules and retries; only the client stores."""

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from chaosplane._errors import InputError
from chaosplane.sweeps.dataset import Values
from chaosplane.sweeps.devices import counted, worker_devices
from chaosplane.sweeps.grid import Grid, Tile
from chaosplane.sweeps.job import Job
from chaosplane.sweeps.local import label_locally

RETRIES = 2
# Tasks beyond those that are running: they keep workers fed and make an adaptive cluster grow.
TASKS_PER_THREAD = 2
SPARE_TASKS = 8


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """The user's Client, left open, or one of our own for an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; run pip install "dask[distributed]" (the extra "cluster")'
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError("the Dask client is closed; connect a new one")
        yield scheduler
        return
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(
            "scheduler must be an address such as 'tcp://host:8786' or a "
            f"dask.distributed.Client, not {scheduler!r}"
        )
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler!r}; check the address and that it runs"
        ) from error
    with client:
        yield client


def describe_cluster(client: Any) -> str:
    threads = client.nthreads()
    return f"{counted(len(threads), 'Dask worker')} with {counted(sum(threads.values()), 'thread')}"


def label_on_cluster(
    client: Any, device: str, job: Job, tiles: Iterable[Tile], on_progress: Callable[[int], None]
) -> Generator[tuple[Tile, Values]]:
    """Yield the values of each tile as it finishes; `on_progress` counts finished runs."""
    import cloudpickle
    from distributed import as_completed

    # Sent with every task: scattered data would die with the worker that holds it.
    packed = cloudpickle.dumps(replace(job, grid=Grid({})))
    waiting = iter(tiles)
    in_flight: dict[Any, Tile] = {}
    finished = as_completed(loop=client.loop)

    def top_up() -> None:
        wanted = TASKS_PER_THREAD * sum(client.nthreads().values()) + SPARE_TASKS
        for tile in islice(waiting, max(wanted - len(in_flight), 0)):
            task = partial(_label_tile, packed, job.grid.part(tile), device)
            future = client.submit(task, pure=False, retries=RETRIES)
            in_flight[future] = tile
            finished.add(future)

    try:
        top_up()
        for future in finished:
            values = future.result()
            tile = in_flight.pop(future)
            future.release()
            top_up()
            on_progress(values["regime"].size * job.runs_per_point)
            yield tile, values
    finally:
        if in_flight and client.status == "running":
            client.cancel(list(in_flight))


def _label_tile(packed: bytes, grid: Grid, device: str) -> Values:
    job = replace(_unpack(packed), grid=grid)
    # Dask already runs one task for each of a worker's threads.
    devices = worker_devices(device, threads=1)
    [(_, values)] = label_locally(devices, job, grid.tiles(grid.shape))
    return values


@lru_cache(maxsize=8)
def _unpack(packed: bytes) -> Job:
    """Unpickled once a worker: each new copy of a Python function would be compiled again."""
    return pickle.loads(packed)
