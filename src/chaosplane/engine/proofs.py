"""Labelled cycles wait here until there are enough of them to prove together."""

import time
from typing import NamedTuple

import numpy as np

from chaosplane.classify.reason import Reason
from chaosplane.classify.regime import Regime
from chaosplane.compiler.record import Batch, fields_of
from chaosplane.compiler.targets.target import Target
from chaosplane.engine.entry import Entry
from chaosplane.engine.feed import Labelled
from chaosplane.integrate.coordinates import Coordinates
from chaosplane.integrate.cycles.flight import Launch, Shooter, can_fly
from chaosplane.integrate.cycles.forcing import past_events
from chaosplane.integrate.cycles.proof import Proof, prove
from chaosplane.integrate.cycles.shooting import largest_entry
from chaosplane.integrate.method import Method
from chaosplane.models.system import System
from chaosplane.results.variables import Values

_RESTARTS = 2  # one to leave an unstable cycle, and one to measure the cycle that it leads to
_SHORT = 4  # maxima; the multipliers of longer cycles can be very sensitive
# Beside a doubling a run ends undecided, though its maxima nearly repeat and a cycle is close.
_LONGEST_GUESS = 16
_NEARLY = 2e-3  # of the size of the maxima
_CLOSING = 0.1
_NEUTRAL = 1e-4  # among cycles that attract no more than this, a run stays where it happens to be
_DEEPEST_DIP = 1e-5  # that a flight resolves, in a state that it cannot hold as a logarithm
_DIED_AWAY = 1e-9  # of the largest state
# Proofs are cheaper in bulk, but while a cycle waits, its tile cannot be stored.
_MOST_WAITING = 2**15
_PATIENCE_SECONDS = 5
_FEW_RUNNING = 0.05  # of those that wait


class Judged(NamedTuple):
    final: Labelled
    again: Batch
    """The entries of those that ended beside an unstable cycle, short of a stable one, or none."""


class Proofs:
    def __init__(self, system: System, method: Method, target: Target, slots: int) -> None:
        # The rule has the exact exponent of a map's cycle already.
        self._wanted = can_fly(system) and not (method.scouting or system.discrete)
        self._horizon = method.horizon or np.inf
        self._shooter = Shooter(system, target)
        self._coordinates = Coordinates.of(system, method.precision)
        self._slots, self._ended, self._since = slots, 0, 0.0
        self.waiting: list[Batch] = []
        """Their entries."""
        self._outcomes: list[Batch] = []

    def hold(self, entries: Batch, outcomes: Batch) -> Labelled:
        """Keeps the cycles among some points that have ended, and returns the rest."""
        held = (self._laps(outcomes.records) > 0) & self._wanted
        if not self.waiting:
            self._ended, self._since = 0, time.monotonic()
        if held.any():
            self.waiting.append(entries.take(held))
            self._outcomes.append(outcomes.take(held))
        self._ended += len(held)
        return Labelled(Entry(entries).ticket[~held], outcomes.take(~held))

    def are_due(self, running: float) -> bool:
        count = sum(map(len, self.waiting))
        is_late = self._ended >= self._slots and time.monotonic() > self._since + _PATIENCE_SECONDS
        return count > 0 and (is_late or count >= _MOST_WAITING or running <= _FEW_RUNNING * count)

    def judge(self) -> Judged:
        """Give each waiting cycle its Floquet exponent."""
        entries, outcomes = Batch.joined(self.waiting), Batch.joined(self._outcomes)
        runs, system, entry = outcomes.records, self._shooter.system, Entry(entries)
        p = entry.parameters
        period, last_change = system.timing(p, entry.latest_start, self._horizon)
        laps, undecided = self._laps(runs), runs["regime"] == Regime.UNDECIDED
        if system.is_periodically_forced:  # a cycle of survivors that the forcing spares
            period = np.where(undecided | (runs["forcing_cycles"] > 0), period, np.nan)
        duration = np.where(undecided, laps * runs["lap_time"], runs["cycle_time"])
        launch = launch_from(self._coordinates, runs, p, _units(runs), duration, period)
        # A species that was never there does not decide the label, though it could invade.
        launch = launch._replace(varied=(entry.start.T != 0) | ~np.array(system.factored))
        if not system.autonomous:
            begin = np.floor(runs["time"] / period) * period
            launch = launch._replace(begin=np.where(launch.laps > 0, begin, runs["time"]))
        # Lanes that fly side by side wait for the longest flight.
        order = np.lexsort([duration, laps])
        proof = prove(self._shooter, launch.at(order), sensitive=laps[order] > _SHORT)
        places = order.argsort()
        proof = Proof._make(field[places] for field in proof)
        proved = np.isfinite(proof.exponent) & ~proof.misread & ~undecided
        runs["floquet_exponent"][proved] = proof.exponent[proved]
        runs["proved"] = proved & (proof.exponent * duration < -_NEUTRAL)

        again = np.where(undecided, proof.distance < _CLOSING, proof.unstable | proof.misread)
        missing = proof.missing & ~self._dips_out_of_sight(runs)
        again |= missing & ~undecided
        # A new run would meet the equations' changes again, and take a tiny density for 0.
        again &= (system.autonomous | (launch.laps > 0)) & (last_change == 0)
        again &= ((proof.restart != 0) | (launch.sign == 0)).all(axis=1)
        again &= entry.restarts < _RESTARTS
        refuted = proof.unstable | missing & ~proof.plausible & (entry.restarts > 0)
        _withdraw(runs, refuted & ~undecided)
        entry.restarts += 1
        entry.latest_start = past_events(system, p, proof.restart.T, period)
        # Only now, since a card may fail in a flight, and must then give these points back.
        self.waiting, self._outcomes = [], []
        return Judged(Labelled(entry.ticket[~again], outcomes.take(~again)), entries.take(again))

    def _dips_out_of_sight(self, runs: np.ndarray) -> np.ndarray:
        unrooted = self._coordinates.may_dip & ~np.array(self._coordinates.rooted)
        is_deep = (runs["minimum"] < _DEEPEST_DIP * runs["maximum"]) & ~runs["dying"]
        return (is_deep & unrooted).any(axis=1)

    def _laps(self, runs: np.ndarray) -> np.ndarray:
        """The period of each cycle. An undecided point gets the one that it is near, if any."""
        laps = runs["period"].copy()
        points = np.flatnonzero(runs["regime"] == Regime.UNDECIDED)
        if len(points) and self._horizon == np.inf:  # one that the user cut short stays undecided
            peaks = runs["peaks"][points, -2 * _LONGEST_GUESS :]  # a diagram keeps more
            size = np.abs(peaks).max(axis=1)
            for lag in range(_LONGEST_GUESS, 0, -1):
                miss = np.abs(peaks[:, lag:] - peaks[:, :-lag]).max(axis=1)
                laps[points[miss < _NEARLY * size]] = lag
        return laps


def launch_from(
    coordinates: Coordinates,
    runs: np.ndarray | Values,
    p: np.ndarray,
    unit: np.ndarray,
    duration: np.ndarray,
    period: np.ndarray,
) -> Launch:
    """From where some runs ended. `period` is that of the forcing, or NaN."""
    last = np.where(runs["dying"], 0, runs["last"])
    sign, unit = np.sign(last) * coordinates.rooted, np.broadcast_to(unit, last.shape)
    # A density may be too small for a float, though its root and its logarithm are not.
    logarithm = coordinates.powers * np.log(np.abs(np.where(sign == 0, 1, last))) - np.log(unit)
    z, varied = np.where(sign == 0, last / unit, logarithm), np.ones(last.shape, bool)
    laps = np.nan_to_num(np.round(duration / period))
    duration = np.where(laps > 0, laps * period, duration)
    return Launch(z, sign, unit, varied, 0 * duration, duration, laps, p.T)


def _units(runs: np.ndarray) -> np.ndarray:
    """Each state's size on its cycle. One that has died away is measured as the largest is."""
    size = np.maximum(runs["maximum"], -runs["minimum"])
    largest = largest_entry(size)[:, None]
    return np.where(size > _DIED_AWAY * largest, size, largest)


def _withdraw(runs: np.ndarray, points: np.ndarray) -> None:
    """Take back the label of a cycle that is unstable, or is not there."""
    values = {"regime": Regime.UNDECIDED, "undecided_reason": Reason.UNSETTLED_CYCLE}
    counts, numbers = (
        ("period", "forcing_cycles"),
        ("cycle_time", "floquet_exponent", "lle", "lle_error", "spectrum"),
    )
    for name, value in (values | dict.fromkeys(counts, 0) | dict.fromkeys(numbers, np.nan)).items():
        if name in fields_of(runs.dtype):
            runs[name][points] = value
