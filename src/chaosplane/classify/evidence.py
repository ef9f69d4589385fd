"""What a running point has shown so far, in a record of constant size.

States are in the flow's Coordinates, but for `start` and `equilibrium`.
"""

import numpy as np

from chaosplane.classify.options import has_multipliers
from chaosplane.compiler.record import A, Buffer, Field, Record
from chaosplane.integrate.coordinates import Coordinates
from chaosplane.integrate.method import NOISE, Method
from chaosplane.integrate.sections.section import KEPT_LAPS
from chaosplane.integrate.trouble import tolerance_after
from chaosplane.models.system import System

SPANS = 32


class Status(Record[A]):
    """The short part of the evidence, which the host reads and writes too."""

    # These outlast a new start.
    start = Field(float, "state")
    refinement = Field(int)
    failed_t = Field(float)  # when the last attempt blew up, or NaN
    stalled = Field(bool)  # an attempt has
    doubted = Field(bool)  # shooting did not bear out an attempt
    recheck_laps = Field(int)  # how long its recheck may take; 0 until that begins
    unforced = Field(bool)  # the forcing has proved to act only on populations that die out
    nudged = Field(bool)  # its start was moved off an unstable equilibrium

    last_change = Field(float)  # of its equations; it is not judged before that
    waited_blocks = Field(int)  # those until then, which `blocks` leaves out
    turns = Field(float, "state")  # the length of its circle, if it is an angle
    delay = Field(float)  # the longest, or 0
    order = Field(float)  # the lowest of the equations'
    tolerance = Field(float)
    usual_tolerance = Field(float)  # the same, but for a recheck
    noise = Field(float)  # the relative noise of the method's own tolerance
    observed = Field(int)  # the state whose maxima count
    blocks = Field(int)
    laps = Field(int)  # since the count last began
    stride = Field(int)  # the laps between the entries of the survey
    t = Field(float)
    h = Field(float)
    z = Field(float, "state")
    recent = Field(float, "state")  # z one round earlier
    largest = Field(float, "state")  # |z|, in the whole run
    absent = Field(bool, "state")  # exactly 0, for good
    dying = Field(bool, "state")  # or absent
    has_cycled = Field(bool)

    # Blocks are summed into equal spans, which merge in pairs when they run out.
    spans = Field(int)
    span_blocks = Field(int)  # the blocks in each
    open_blocks = Field(int)  # those in the span that is not yet full

    # The last three equal parts of the run, oldest first, when it was last examined.
    window_whole = Field(bool)  # they are distinct, and the first span is not among them
    window_begin = Field(float, 3)
    window_low = Field(float, 3, "state")
    window_high = Field(float, 3, "state")

    # The exponents as last measured; `measure.exponents.Exponents` says what each is.
    exponent_value = Field(float, "exponent")
    exponent_error = Field(float, "exponent")
    exponent_recent = Field(float)
    exponent_duration = Field(float)
    exponent_batches = Field(float)
    lap_rate = Field(float)

    # The last equilibrium that it was tested against, since the roots can be costly.
    equilibrium = Field(float, "state")
    margin = Field(float)  # negative if that is stable
    roots = Field(float, "exponent")  # the real parts of the leading ones
    parameters = Field(float, "parameter")  # only where the rule finds multipliers
    cycle_exponent = Field(float)  # of a map's cycle, from its multipliers; otherwise 0


class Evidence(Status[A]):
    span_edges = Buffer(float, SPANS + 1)  # their times
    span_growth = Buffer(float, SPANS, "exponent")  # of the log of each tangent
    span_low = Buffer(float, SPANS, "state")
    span_high = Buffer(float, SPANS, "state")
    # The last laps, in a ring, as a LapReport gives them.
    crossings = Buffer(float, KEPT_LAPS, "time_and_state")
    extents = Buffer(float, KEPT_LAPS, 3, "state")
    maxima = Buffer(float, "forced_lap")
    # Under forcing, the ends of laps at equal intervals, thinned by half whenever it is full.
    survey = Buffer(float, "forced_lap", "state")


def lengths(system: System, method: Method) -> dict[str, int]:
    """Of the dimensions of the rule's records."""
    size = len(system.states)
    parameters = len(system.parameters) * has_multipliers(system)
    return {
        "parameter": parameters,
        "state": size,
        "forced_lap": 1 if system.forcing is None else KEPT_LAPS,
        "time_and_state": 1 + size,
        "exponent": method.exponents,
    }


def begin(status: Status[np.ndarray], system: System, method: Method, p: np.ndarray) -> None:
    """Forget the points' runs, and put them back at their `start`."""
    status.order = system.orders(p).min(axis=0)
    status.tolerance = status.usual_tolerance = tolerance_after(method, status.stalled)
    status.noise = NOISE * method.tolerance
    status.observed = len(system.states) - 1 if method.observe is None else method.observe
    status.z = Coordinates.of(system, method.precision).encode(status.start)
    status.largest = abs(status.z)
    status.absent = status.dying = (status.start == 0) & np.array(system.factored)[:, None]
    status.parameters = p[: len(status.parameters)]
    status.delay = 0 if system.discrete else system.delays(p).max(axis=0, initial=0)
    status.turns = system.circles(p)
    status.t = status.waited_blocks = status.blocks = status.laps = status.has_cycled = 0
    status.spans, status.span_blocks, status.open_blocks, status.stride = 0, 1, 0, 1
    status.equilibrium = status.margin = status.exponent_value = status.exponent_error = np.nan


def kept_crossings(evidence: Evidence[np.ndarray], point: int) -> np.ndarray:
    """The states (lap, state) at the ends of a point's laps, newest first."""
    laps = evidence.laps[point]
    return evidence.crossings[(laps - 1 - np.arange(min(laps, KEPT_LAPS))) % KEPT_LAPS, 1:, point]


def surveyed_crossings(evidence: Evidence[np.ndarray], point: int) -> np.ndarray:
    """The same from the whole run, at longer intervals; none if it is too short to have more."""
    laps, stride = evidence.laps[point], evidence.stride[point]
    return evidence.survey[: -(-laps // stride) if stride > 1 else 0, :, point][::-1]
