"""What watches the steps of a block: a section in a sweep, or the recorder of one orbit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from jax import Array

from chaosplane.compiler.record import A, Field, Memory, Real, Record, Variables
from chaosplane.integrate.flow import Flow


class Watch(Record[A]):
    """What every observer keeps in a lane, beside the fields of its Lane."""

    round_low = Field(Real, "state")  # the range of z in this round; the observer widens it
    round_high = Field(Real, "state")
    low = Field(Real, "state")  # the same in this block
    high = Field(Real, "state")
    recent = Field(Real, "state")  # z at the start of the last round
    finite_t = Field(float)  # the last time at which z was finite


class Report(Record[A]):
    """What a block tells of a lane. An observer may add fields."""

    t = Field(float)
    h = Field(float)
    z = Field(float, "state")
    recent = Field(float, "state")  # as in the Watch, like the next three
    low = Field(float, "state")
    high = Field(float, "state")
    finite_t = Field(float)
    growth = Field(float, "exponent")  # as in the Lane; 0 without tangents
    blown = Field(int)  # 1 if it left the finite numbers, or met a singularity
    stalled = Field(int)  # 1 if it was the latter, where its steps shrank to nothing
    piled_up = Field(int)  # 1 if its events come so fast that time stands still
    halvings = Field(int)  # that its fixed step needs


@dataclass(frozen=True)
class Observer(ABC):
    watch: ClassVar[type[Watch]] = Watch
    report: ClassVar[type[Report]] = Report

    @abstractmethod
    def lengths(self, flow: Flow) -> dict[str, int]:
        """Of the dimensions that its records add."""

    @abstractmethod
    def run_round(self, flow: Flow, lanes: Variables, report: Memory, number: Array) -> None:
        """Take `flow.steps` steps, and report what they showed."""
