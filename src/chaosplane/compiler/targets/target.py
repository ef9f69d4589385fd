"""What every target supplies: it compiles, allocates, launches and copies."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from chaosplane.compiler.record import Batch
from chaosplane.compiler.routine import Program


class Table(ABC):
    """Records in the target's memory, one in each row."""

    layout: np.dtype

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, rows: np.ndarray, layout: np.dtype | None = None) -> Batch:
        """A copy of some rows; with the `layout` of a base class, of its fields alone."""

    @abstractmethod
    def write(self, rows: np.ndarray, batch: Batch) -> None:
        """The batch may be one of a base class too."""

    @abstractmethod
    def grow(self, length: int) -> None:
        """Add rows, which hold nothing yet."""


class Rows(NamedTuple):
    """One record for each point of a launch."""

    table: Table
    chosen: np.ndarray


class Kernel(ABC):
    """A compiled Program. A point's result does not depend on the others that it runs with."""

    group: int = 1  # the lanes that run side by side
    slow_because: str | None = None  # if a part of it was left to XLA

    @abstractmethod
    def launch(self, *records: Rows, most: int = 1) -> None:
        """A program that repeats runs at least once, and `most` times at the most."""


def slow_path_message(reason: str) -> str:
    return f"this runs several times slower, through XLA: chaosplane cannot compile {reason}"


class Capacity(NamedTuple):
    """How much work suits one worker."""

    lanes: int  # running at once
    intake: int  # admitted at once
    memory: int  # the bytes that their evidence may fill, and as many for their states
    # Ctrl-C waits for a launch, which bounds its repeats, and those times the bytes of its states.
    repeats: int
    work: int


class Target(ABC):
    """Some cores, or one card. One worker uses it at a time."""

    name: str  # of the hardware, for messages
    cores: float = 1
    is_card: bool = False
    leaves_stragglers: bool = False  # to the CPU

    @abstractmethod
    def capacity(self) -> Capacity: ...

    @abstractmethod
    def compile(self, program: Program) -> Kernel: ...

    @abstractmethod
    def allocate(self, layout: np.dtype, length: int) -> Table:
        """Its rows hold nothing yet."""
