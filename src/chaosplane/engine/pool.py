"""One worker's running points: admit them, advance them, and do what their verdicts ask."""

from collections.abc import Iterator

import numpy as np

from chaosplane.classify.evidence import Status, begin
from chaosplane.classify.options import Options, options_of
from chaosplane.classify.regime import Regime
from chaosplane.classify.verdict import Verdict, run_on
from chaosplane.compiler.record import Batch
from chaosplane.compiler.targets.target import Target
from chaosplane.engine.cohort import Cohort
from chaosplane.engine.feed import Issued, Labelled, Points
from chaosplane.engine.programs import Allowance, Programs
from chaosplane.engine.proofs import Proofs
from chaosplane.engine.slots import Slots
from chaosplane.integrate.block import Block, start_lanes
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.method import Method
from chaosplane.integrate.sections import sections_for
from chaosplane.integrate.sections.section import Section
from chaosplane.models.system import System

_FEWEST_SLOTS = 32
_SMALLEST_INTAKE = 64
_FEWEST_INTAKES = 64
# One thread of a card is far slower than a core, so a point that takes more blocks than this is a
# *straggler*, and starts again on the CPU. With a time that the user asked for, all run long.
_CARD_BLOCKS = 256
_CARD_BLOCKS_IF_ASKED = 8192


class Pool:
    def __init__(
        self,
        system: System,
        method: Method,
        target: Target,
        share: float,
        most_steps: int | None = None,
    ) -> None:
        """`share` is how many points it can expect in all; `most_steps` shortens their budget."""
        self._system, self._method = system, method
        self.programs, capacity = Programs(system, method), target.capacity()
        wanted = max(_SMALLEST_INTAKE, np.ceil(share))
        fitting = capacity.memory // self.programs.evidence_layout.itemsize
        count = int(np.clip(fitting, _FEWEST_SLOTS, min(capacity.lanes, 3 * wanted)))
        # A large intake spares the host, but the last of them are shared out unevenly.
        intake = max(capacity.intake, wanted / _FEWEST_INTAKES)
        self._intake = int(min(intake, count // 3, wanted))
        self._memory, self._most_steps = capacity.memory, most_steps
        self._allowance = np.iinfo(int).max
        if target.leaves_stragglers:
            self._allowance = (
                _CARD_BLOCKS_IF_ASKED if method.horizon or method.transient else _CARD_BLOCKS
            )
        self._slots = Slots(system, self.programs, target, count)
        self._proofs = Proofs(system, method, target, count)
        self._tickets = np.full(count, -1)  # of the point in each slot
        self._occupied = 0
        self._starts = np.zeros((len(system.states), count))
        self._cohorts: dict[Block, Cohort] = {}

    @property
    def busy(self) -> bool:
        return self._occupied > 0

    @property
    def room(self) -> int:
        """How many points to admit now: enough to be worth a launch, or none."""
        return self._intake if len(self._tickets) - self._occupied >= self._intake else 0

    @property
    def has_memory(self) -> bool:
        return sum(cohort.bytes_in_use for cohort in self._cohorts.values()) <= self._memory

    @property
    def slow_because(self) -> set[str]:
        """What our compiler has left to XLA so far."""
        return {why for each in self._cohorts.values() if (why := each.kernel.slow_because)}

    def admit(self, tickets: np.ndarray, points: Points) -> None:
        slots = np.flatnonzero(self._tickets < 0)[: len(tickets)]
        self._tickets[slots], self._slots.parameters[:, slots] = tickets, points.parameters
        self._occupied += len(slots)
        self._proofs.admit(slots, points.start)
        self._begin(slots, points.start, doubted=False)

    def _begin(self, slots: np.ndarray, starts: np.ndarray, doubted: bool) -> None:
        self._starts[:, slots] = starts
        allowances = Batch.of_zeros(Allowance.layout(), len(slots))
        Allowance(allowances).blocks = self._allowance
        self._slots.allowances.write(slots, allowances)
        statuses = Batch.of_zeros(self.programs.status_layout, len(slots))
        status = Status(statuses)
        status.start, status.failed_t, status.doubted = starts, np.nan, doubted
        self._start(slots, statuses)

    def advance(self, more_coming: bool) -> Iterator[Labelled | Issued]:
        """Launch each cohort once. Yields the points that are labelled, or left to the CPU."""
        for cohort in list(self._cohorts.values()):
            if len(slots := cohort.run(patient=more_coming)):
                yield from self._serve(cohort, slots)
        if self._proofs.are_due(self._occupied):
            slots, outcomes, again, starts = self._proofs.judge(
                self._slots.parameters, self._starts
            )
            if again.any():
                self._begin(slots[again], starts[:, again], doubted=True)
            yield from self._deliver(slots[~again], outcomes.take(~again))

    def give_up(self, slots: np.ndarray | None = None) -> Issued:
        """Free these slots, or all, for their points to start again elsewhere."""
        slots = np.flatnonzero(self._tickets >= 0) if slots is None else slots
        points = Points(self._slots.parameters[:, slots], self._starts[:, slots])
        return Issued(self._vacate(slots), points)

    def _vacate(self, slots: np.ndarray) -> np.ndarray:
        """Returns the tickets of their points."""
        tickets, self._tickets[slots] = self._tickets[slots], -1
        self._occupied -= len(slots)
        return tickets

    def _start(self, slots: np.ndarray, statuses: Batch) -> None:
        """Put these points at time 0."""
        system, method, status = self._system, self._method, Status(statuses)
        p = self._slots.parameters[:, slots]
        begin(status, system, method, p)
        period, status.last_change = system.timing(p, status.start, method.horizon or np.inf)
        period = np.where(status.unforced, np.nan, period)
        self._slots.evidence.write(slots, statuses)
        for section, its in sections_for(system, period):
            given = p[:, its], status.start[:, its], status.refinement[its], status.tolerance[its]
            for block, among, lanes in start_lanes(system, method, section, *given):
                points = its[among]
                section.start(lanes, period[points])
                section.observe(block.flow, lanes, status.observed[points])
                self._clear_verdicts(slots[points], Lane(lanes).dying, Lane(lanes).tolerance)
                self._join(block, slots[points], lanes)

    def _join(self, block: Block, slots: np.ndarray, lanes: Batch) -> None:
        if block not in self._cohorts:
            options = options_of(block, self._method)
            if self._most_steps:
                Options(options).most_steps = self._most_steps
            self._cohorts[block] = Cohort(block, self._method, options, self._slots)
        self._cohorts[block].join(slots, lanes)

    def _clear_verdicts(self, slots: np.ndarray, dying: np.ndarray, tolerance: np.ndarray) -> None:
        self._slots.verdicts.write(slots, run_on(self.programs.verdict_layout, dying, tolerance))

    def _serve(self, cohort: Cohort, slots: np.ndarray) -> Iterator[Labelled | Issued]:
        verdicts = self._slots.complete_verdicts(slots, cohort.options)
        verdict = Verdict(verdicts)
        again = (verdict.refinement > 0) | verdict.restarts
        done = (verdict.regime != Regime.PENDING) & ~again
        straggles = ~done & self._is_straggler(cohort, slots, verdict)
        running, again = ~(again | done | straggles), again & ~straggles

        if done.any():
            outcomes = self._slots.describe(slots[done], verdicts.take(done), cohort.options)
            final = ~self._proofs.hold(slots[done], outcomes)
            yield from self._deliver(slots[done][final], outcomes.take(final))
        if straggles.any():
            yield self.give_up(slots[straggles])
        if running.any():
            self._steer(cohort, slots[running], Verdict(verdicts.take(running)))
        if not running.all():
            cohort.release(slots[~running])
        if again.any():
            statuses = self._slots.read_status(slots[again])
            Status(statuses).refinement += verdict.refinement[again]
            self._start(slots[again], statuses)

    def _deliver(self, slots: np.ndarray, outcomes: Batch) -> Iterator[Labelled]:
        if len(slots):
            yield Labelled(self._vacate(slots), outcomes)

    def _is_straggler(
        self, cohort: Cohort, slots: np.ndarray, verdict: Verdict[np.ndarray]
    ) -> np.ndarray:
        """A stiff point is one too, since its implicit solver runs only through XLA."""
        if not self._slots.target.leaves_stragglers:
            return np.zeros(len(slots), bool)
        stiff = (verdict.refinement > 0) & cohort.block.flow.adaptive
        return stiff | (Allowance(self._slots.allowances.read(slots)).blocks <= 0)

    def _steer(self, cohort: Cohort, slots: np.ndarray, verdict: Verdict[np.ndarray]) -> None:
        """Let points run on, with the changes to their lanes that the rule asked for."""
        self._clear_verdicts(slots, verdict.dying, verdict.tolerance)
        if (steered := verdict.steers).any():
            lanes = cohort.read(slots[steered])
            lane = Lane(lanes)
            lane.dying, lane.tolerance = verdict.dying[:, steered], verdict.tolerance[steered]
            cohort.write(slots[steered], lanes)
        if len(changing := slots[verdict.observes_another]):
            lanes, observed = (
                cohort.read(changing),
                Status(self._slots.read_status(changing)).observed,
            )
            assert isinstance(cohort.block.observer, Section)
            cohort.block.observer.observe(cohort.block.flow, lanes, observed)
            cohort.write(changing, lanes)
        if len(ripe := slots[verdict.needs_tangent]):
            block, lanes = cohort.block.with_tangents(cohort.read(ripe))
            cohort.release(ripe)
            self._join(block, ripe, lanes)
