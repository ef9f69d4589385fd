"""Where a worker keeps what it knows of its running points, whatever their cohort."""

from functools import cached_property

import numpy as np

from chaosplane.classify.criteria.stable import at_stable_equilibrium
from chaosplane.classify.criteria.torus import shows_a_torus
from chaosplane.classify.evidence import Evidence, Status
from chaosplane.classify.regime import Regime
from chaosplane.classify.verdict import Verdict
from chaosplane.compiler.record import Batch
from chaosplane.compiler.targets.target import Kernel, Rows, Table, Target
from chaosplane.engine.entry import Entry, blank_entries
from chaosplane.engine.programs import Allowance, Programs
from chaosplane.integrate.trouble import is_stiff
from chaosplane.models.system import System


class Slots:
    """The evidence and verdicts stay on the target. `options` is always a table of one row."""

    def __init__(self, system: System, programs: Programs, target: Target, count: int) -> None:
        self.programs, self.target, self._system = programs, target, system
        self.evidence = target.allocate(programs.evidence_layout, count)
        self.verdicts = target.allocate(programs.verdict_layout, count)
        self.allowances = target.allocate(Allowance.layout(), count)
        self._outcomes = target.allocate(programs.outcome_layout, count)
        self.entries = blank_entries(system, count)
        self.parameters = Entry(self.entries).parameters

    @cached_property
    def _decide(self) -> Kernel:
        return self.target.compile(self.programs.decide())

    @cached_property
    def _describe(self) -> Kernel:
        return self.target.compile(self.programs.describe())

    def records(self, slots: np.ndarray, options: Table) -> tuple[Rows, Rows, Rows]:
        """The first arguments of every program."""
        return Rows(self.evidence, slots), Rows(options, 0 * slots), Rows(self.verdicts, slots)

    def read_status(self, slots: np.ndarray) -> Batch:
        return self.evidence.read(slots, self.programs.status_layout)

    def complete_verdicts(self, slots: np.ndarray, options: Table) -> Batch:
        """The verdicts of these points, with the rule's questions answered."""
        verdicts = self.verdicts.read(slots)
        if len(asked := Verdict(verdicts).may_rest.nonzero()[0]):
            verdicts.put(asked, self._answer_rest(slots[asked], verdicts.take(asked), options))
        verdict = Verdict(verdicts)
        if len(asked := (verdict.may_be_torus & ~verdict.observes_another).nonzero()[0]):
            evidence = Evidence(self.evidence.read(slots[asked]))
            for index, point in enumerate(asked):
                weight, noise = verdict.metric_weight[:, point], verdict.metric_noise[point]
                if shows_a_torus(evidence, index, weight, noise, self._system.discrete):
                    verdict.regime[point] = Regime.QUASI_PERIODIC
            if self._system.is_periodically_forced:
                tori = asked[verdict.regime[asked] == Regime.QUASI_PERIODIC]
                verdict.restarts[tori] |= self._drop_idle_forcing(slots[tori])
        if len(asked := verdict.may_be_stiff.nonzero()[0]):
            status, p = Status(self.read_status(slots[asked])), self.parameters[:, slots[asked]]
            y = self.programs.coordinates.decode(status.z)
            verdict.refinement[asked] += is_stiff(self._system, p, y, status.t, status.h)
        return verdicts

    def _drop_idle_forcing(self, slots: np.ndarray) -> np.ndarray:
        """A stroboscope shows an unforced cycle as a torus. Says which points must start again."""
        statuses, forcing = self.read_status(slots), self._system.forcing
        status, p = Status(statuses), self.parameters[:, slots]
        idle = status.dying.any(axis=0) & ~status.unforced
        if forcing and idle.any():
            idle &= forcing.spares(status.dying, p, status.start, status.t)
            status.unforced |= idle
            self.evidence.write(slots, statuses)
        return idle

    def _answer_rest(self, slots: np.ndarray, verdicts: Batch, options: Table) -> Batch:
        statuses, verdict = self.read_status(slots), Verdict(verdicts)
        coordinates, p = self.programs.coordinates, self.parameters[:, slots]
        verdict.rests = at_stable_equilibrium(
            self._system, coordinates, p, Status(statuses), verdict.last
        )
        verdict.may_rest = False  # which made `decide` pass these points over
        self.evidence.write(slots, statuses)
        self.verdicts.write(slots, verdicts)
        self._decide.launch(*self.records(slots, options))
        return self.verdicts.read(slots)

    def describe(self, slots: np.ndarray, verdicts: Batch, options: Table) -> Batch:
        """The result variables of points whose verdicts gave a label."""
        self.verdicts.write(slots, verdicts)
        self._describe.launch(*self.records(slots, options), Rows(self._outcomes, slots))
        return self._outcomes.read(slots)
