"""What the host knows of a point from its admission to its label, in a slot or waiting for one."""

import numpy as np

from chaosplane.compiler.record import A, Batch, Field, Record
from chaosplane.engine.feed import Issued, Points
from chaosplane.models.system import System


class Entry(Record[A]):
    ticket = Field(int)
    parameters = Field(float, "parameter")
    start = Field(float, "state")  # as it was given
    restarts = Field(int)  # that shooting has asked for
    latest_start = Field(float, "state")


def blank_entries(system: System, count: int) -> Batch:
    layout = Entry.layout(parameter=len(system.parameters), state=len(system.states))
    return Batch.of_zeros(layout, count)


def entries_of(system: System, tickets: np.ndarray, points: Points) -> Batch:
    entry = Entry(entries := blank_entries(system, len(tickets)))
    entry.ticket, entry.parameters = tickets, points.parameters
    entry.start = entry.latest_start = points.start
    return entries


def reissued(entries: Batch) -> Issued:
    entry = Entry(entries)
    return Issued(entry.ticket, Points(entry.parameters, entry.start))
