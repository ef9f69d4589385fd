"""Labelling tiles on the devices of this process."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import jax
import numpy as np

from chaosplane.sweeps.dataset import Values
from chaosplane.sweeps.engine import label_batches
from chaosplane.sweeps.grid import LARGEST_TILE, Tile
from chaosplane.sweeps.job import Job
from chaosplane.sweeps.task import Points

# A tile goes to the CPU threads in batches, so that none idles while another finishes a tile.
CPU_BATCH = 512


def label_locally(
    devices: Sequence[Any],
    job: Job,
    tiles: Iterable[Tile],
    on_progress: Callable[[int], None] | None = None,
) -> Generator[tuple[Tile, Values]]:
    """Yield the values of each tile as it finishes; `on_progress` counts finished runs."""
    batch_runs = CPU_BATCH if devices[0].platform == "cpu" else LARGEST_TILE
    batch_points = max(batch_runs // job.runs_per_point, 1)

    def prepare(part: Job, points: range) -> Points:
        with jax.default_device(devices[0]):
            return part.runs(points)

    def batches() -> Iterator[tuple[tuple["_Assembly", range], Callable[[], Points]]]:
        for tile in tiles:
            part = job.part(tile)
            assembly = _Assembly(tile, part.grid.shape, part.grid.size)
            for first in range(0, part.grid.size, batch_points):
                points = range(first, min(first + batch_points, part.grid.size))
                yield (assembly, points), partial(prepare, part, points)

    outcomes = label_batches(job.model._system, job.method, batches(), devices, on_progress)
    with closing(outcomes):
        for (assembly, points), outcome in outcomes:
            if values := assembly.add(points, job.values(outcome)):
                yield assembly.tile, values


class _Assembly:
    """The batches of one tile, which arrive in any order."""

    def __init__(self, tile: Tile, shape: tuple[int, ...], size: int) -> None:
        self.tile = tile
        self._shape = shape
        self._awaited = size
        self._batches: dict[int, Values] = {}

    def add(self, points: range, values: Values) -> Values | None:
        """Take a batch. With the last one, return the values in the shape of the tile."""
        self._batches[points.start] = values
        self._awaited -= len(points)
        if self._awaited:
            return None
        batches = [self._batches.pop(first) for first in sorted(self._batches)]
        rows = {name: np.concatenate([batch[name] for batch in batches]) for name in values}
        return {name: row.reshape(self._shape + row.shape[1:]) for name, row in rows.items()}
