"""The compiled programs of a sweep, and the layouts of their records."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from chaosplane.classify.attractor import Attractor
from chaosplane.classify.evidence import Evidence, Status, lengths
from chaosplane.classify.multipliers import confirm_cycle
from chaosplane.classify.options import Options, has_multipliers
from chaosplane.classify.rule import decide, steer, take_block
from chaosplane.classify.run import Run
from chaosplane.classify.verdict import Verdict
from chaosplane.compiler.record import A, Field, Memory, Record, layout_of
from chaosplane.compiler.routine import Call, Program, Routine
from chaosplane.integrate.block import Block
from chaosplane.integrate.coordinates import Coordinates
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.method import Method
from chaosplane.integrate.sections.section import LapReport
from chaosplane.models.system import System
from chaosplane.results.variables import variables_of


class Allowance(Record[A]):
    blocks = Field(int)  # that the point may still run on this target


def _spend_block(allowance: Memory, verdict: Memory) -> None:
    Allowance(allowance).blocks -= 1
    Verdict(verdict).needs_host |= Allowance(allowance).blocks <= 0


class Programs:
    """Each takes a point's evidence, options and verdict, and then the records that it names."""

    def __init__(self, system: System, method: Method) -> None:
        self._system, self.coordinates = system, Coordinates.of(system, method.precision)
        self._variables = variables_of(system, method, has_starts=False)
        self._lengths = lengths(system, method) | {"peak": method.peaks}
        self.evidence_layout = Evidence.layout(**self._lengths)
        self.status_layout = Status.layout(**self._lengths)
        self.verdict_layout = Verdict.layout(**self._lengths)

    @cached_property
    def outcome_layout(self) -> np.dtype:
        fields = []
        for name, variable in self._variables.items():
            extra = [variable.extra_dimension] if variable.extra_dimension else []
            fields.append(Field(np.dtype(variable.dtype).type, *extra))
            fields[-1].name = name
        return layout_of(fields, self._lengths)

    def advance(self, block: Block) -> Program:
        """The block and the rule, until the host is needed. Takes a lane, report and allowance."""

        def prepare(run: Run, options: Options, verdict: Verdict, lane: Memory) -> None:
            steer(run, verdict, Lane(lane))

        def take(run: Run, options: Options, verdict: Verdict, report: Memory) -> None:
            take_block(run, options, verdict, LapReport(report))

        evidence, options, verdict, lane, report, allowance = range(6)
        spend = Routine(_spend_block, (Allowance.layout(), self.verdict_layout), "spend")
        calls = (
            Call(self._routine(prepare, block.lane_layout), (evidence, options, verdict, lane)),
            Call(block.routine(), (lane, report)),
            Call(self._routine(take, block.report_layout), (evidence, options, verdict, report)),
            *self.decide().calls,
            Call(spend, (allowance, verdict)),
        )
        return Program(calls, until=verdict)

    def decide(self) -> Program:
        system = self._system

        def confirm(run: Run, options: Options, verdict: Verdict) -> None:
            confirm_cycle(system, run, verdict)

        routines = [self._routine(decide)]
        if has_multipliers(system):
            general = self._routine(confirm)
            identity = general.identity, system
            routines.append(replace(general, identity=identity, lasting=system.is_pure_data))
        return Program(tuple(Call(routine, (0, 1, 2)) for routine in routines))

    def describe(self) -> Program:
        """Also takes an outcome, and fills it with the result variables."""

        def describe(run: Run, options: Options, verdict: Verdict, outcome: Memory) -> None:
            attractor = Attractor(run, options, verdict, self._lengths["peak"])
            for name, variable in self._variables.items():
                assert variable.read
                outcome[name] = variable.read(attractor)

        return Program.of(self._routine(describe, self.outcome_layout))

    def _routine(self, part: Callable[..., None], *more: np.dtype) -> Routine:
        layouts = self.evidence_layout, Options.layout(), self.verdict_layout, *more
        function = partial(_on_records, part, self.coordinates)
        return Routine(function, layouts, identity=(part.__name__, self.coordinates))


def _on_records(
    part: Callable[..., None],
    coordinates: Coordinates,
    evidence: Memory,
    options: Memory,
    verdict: Memory,
    *more: Memory,
) -> None:
    part(Run(evidence, coordinates), Options(options), Verdict(verdict), *more)
