"""One worker's running points: admit them, advance them, and do what their verdicts ask."""

from collections.abc import Iterator

import numpy as np

from chaosplane.classify.evidence import Status, begin
from chaosplane.classify.options import Options, options_of
from chaosplane.classify.regime import Regime
from chaosplane.classify.verdict import Verdict
from chaosplane.compiler.record import Batch
from chaosplane.compiler.targets.target import Target
from chaosplane.engine.cohort import Cohort
from chaosplane.engine.entry import Entry, blank_entries, entries_of, reissued
from chaosplane.engine.feed import Issued, Labelled, Points
from chaosplane.engine.programs import Allowance, Programs
from chaosplane.engine.proofs import Proofs
from chaosplane.engine.slots import Slots
from chaosplane.integrate.block import Block, start_lanes
from chaosplane.integrate.method import Method
from chaosplane.integrate.sections import sections_for
from chaosplane.integrate.sections.section import Section
from chaosplane.models.system import System

_FEWEST_SLOTS = 32
_SMALLEST_INTAKE = 64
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
        count = int(np.clip(fitting, _FEWEST_SLOTS, min(capacity.lanes, 2 * wanted)))
        self._intake = int(min(capacity.intake, 4 * count // 5, wanted))
        self._memory, self._most_steps = capacity.memory, most_steps
        self._allowance = np.iinfo(int).max
        if target.leaves_stragglers:
            self._allowance = (
                _CARD_BLOCKS_IF_ASKED if method.horizon or method.transient else _CARD_BLOCKS
            )
        self._slots = Slots(system, self.programs, target, count)
        self._proofs = Proofs(system, method, target, count)
        self._is_taken = np.zeros(count, bool)
        self._doubted = blank_entries(system, 0)  # awaiting slots
        self._cohorts: dict[Block, Cohort] = {}

    @property
    def busy(self) -> bool:
        return bool(self.running or self._proofs.waiting or len(self._doubted))

    @property
    def running(self) -> int:
        return int(np.count_nonzero(self._is_taken))

    @property
    def _free(self) -> int:
        return len(self._is_taken) - self.running

    @property
    def room(self) -> int:
        """How many points to admit now: enough to be worth a launch, or none."""
        return self._intake if self._free >= self._intake else 0

    @property
    def has_memory(self) -> bool:
        return sum(cohort.bytes_in_use for cohort in self._cohorts.values()) <= self._memory

    @property
    def slow_because(self) -> set[str]:
        """What our compiler has left to XLA so far."""
        return {why for each in self._cohorts.values() if (why := each.kernel.slow_because)}

    def admit(self, tickets: np.ndarray, points: Points) -> None:
        self._seat(entries_of(self._system, tickets, points))

    def advance(self, more_coming: bool) -> Iterator[Labelled | Issued]:
        """Launch each cohort once. Yields the points that are labelled, or left to the CPU."""
        # If nothing came though more is coming, the feed is waiting for the cycles that are held.
        is_filling = more_coming and self.running
        for cohort in list(self._cohorts.values()):
            if len(slots := cohort.run(patient=more_coming)):
                yield from self._serve(cohort, slots)
        if self._proofs.are_due(running=np.inf if is_filling else self.running):
            final, again = self._proofs.judge()
            self._doubted = Batch.joined([self._doubted, again])
            yield final
        if count := min(len(self._doubted), self._free):
            first, self._doubted = map(Batch, np.split(self._doubted.records, [count]))
            self._seat(first)

    def give_up(self) -> Issued:
        """All its points, for them to start again elsewhere."""
        running = self._slots.entries.take(self._is_taken)
        return reissued(Batch.joined([running, self._doubted, *self._proofs.waiting]))

    def _seat(self, entries: Batch) -> None:
        slots, entry = np.flatnonzero(~self._is_taken)[: len(entries)], Entry(entries)
        self._slots.entries.put(slots, entries)
        self._is_taken[slots] = True
        allowances = Batch.of_zeros(Allowance.layout(), len(slots))
        Allowance(allowances).blocks = self._allowance
        self._slots.allowances.write(slots, allowances)
        statuses = Batch.of_zeros(self.programs.status_layout, len(slots))
        status = Status(statuses)
        status.start, status.failed_t = entry.latest_start, np.nan
        status.doubted = entry.restarts > 0
        self._start(slots, statuses)

    def _vacate(self, slots: np.ndarray) -> Batch:
        """Returns the entries of their points."""
        self._is_taken[slots] = False
        return self._slots.entries.take(slots)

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
                self._join(block, slots[points], lanes)

    def _join(self, block: Block, slots: np.ndarray, lanes: Batch) -> None:
        if block not in self._cohorts:
            options = options_of(block, self._method)
            if self._most_steps:
                Options(options).most_steps = self._most_steps
            self._cohorts[block] = Cohort(block, self._method, options, self._slots)
        self._cohorts[block].join(slots, lanes)

    def _serve(self, cohort: Cohort, slots: np.ndarray) -> Iterator[Labelled | Issued]:
        verdicts = self._slots.complete_verdicts(slots, cohort.options)
        verdict = Verdict(verdicts)
        again = (verdict.refinement > 0) | verdict.restarts
        done = (verdict.regime != Regime.PENDING) & ~again
        straggles = ~done & self._is_straggler(cohort, slots, verdict)
        running, again = ~(again | done | straggles), again & ~straggles

        if done.any():
            outcomes = self._slots.describe(slots[done], verdicts.take(done), cohort.options)
            yield self._proofs.hold(self._vacate(slots[done]), outcomes)
        if straggles.any():
            yield reissued(self._vacate(slots[straggles]))
        if len(changing := slots[running & verdict.observes_another]):
            self._observe_another(cohort, changing)
        if len(ripe := slots[running & verdict.needs_tangent]):
            block, lanes = cohort.block.with_tangents(cohort.read(ripe))
            cohort.release(ripe)
            self._join(block, ripe, lanes)
        if not running.all():
            cohort.release(slots[~running])
        if again.any():
            statuses = self._slots.read_status(slots[again])
            Status(statuses).refinement += verdict.refinement[again]
            self._start(slots[again], statuses)

    def _is_straggler(
        self, cohort: Cohort, slots: np.ndarray, verdict: Verdict[np.ndarray]
    ) -> np.ndarray:
        """A stiff point is one too, since its implicit solver runs only through XLA."""
        if not self._slots.target.leaves_stragglers:
            return np.zeros(len(slots), bool)
        stiff = (verdict.refinement > 0) & cohort.block.flow.adaptive
        return stiff | (Allowance(self._slots.allowances.read(slots)).blocks <= 0)

    def _observe_another(self, cohort: Cohort, slots: np.ndarray) -> None:
        lanes, observed = cohort.read(slots), Status(self._slots.read_status(slots)).observed
        assert isinstance(cohort.block.observer, Section)
        cohort.block.observer.observe(cohort.block.flow, lanes, observed)
        cohort.write(slots, lanes)
