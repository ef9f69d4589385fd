"""Applies the compiled rule to many points, and answers the questions that it leaves open."""

from collections.abc import Callable

import numpy as np

from chaosplane.attractors.cycles import Ruler
from chaosplane.attractors.evidence import Evidence
from chaosplane.attractors.outcome import pending_outcomes
from chaosplane.attractors.regime import Regime
from chaosplane.attractors.rest import at_stable_equilibrium
from chaosplane.attractors.rule import decide, take_block, verdict_layout
from chaosplane.attractors.run import Run
from chaosplane.attractors.summary import summarise
from chaosplane.attractors.torus import fills_a_torus
from chaosplane.attractors.trouble import is_held_back
from chaosplane.flows.coordinates import Coordinates
from chaosplane.native.build import for_each_record, shared
from chaosplane.native.loop import Rows
from chaosplane.native.record import Record


class Judge:
    """For the points of one flow, whose `terms` it has."""

    def __init__(self, evidence: Evidence, terms: np.ndarray) -> None:
        self._evidence, self._terms = evidence, terms
        self._loops: dict[Callable[..., None], Callable[..., None]] = {}

    def review(self, slots: np.ndarray, reports: np.ndarray) -> np.ndarray:
        """Add the report of a block to each slot's evidence, and return the verdicts."""
        evidence = self._evidence
        verdicts = np.zeros(len(slots), verdict_layout(evidence.coordinates.size))
        self._apply(take_block, slots, verdicts, reports)
        if len(asked := verdicts["may_rest"].nonzero()[0]):
            last = verdicts["last"][asked]
            verdicts["rests"][asked] = at_stable_equilibrium(evidence, slots[asked], last)
        self._apply(decide, slots, verdicts)
        for lane in (verdicts["may_be_torus"] & ~verdicts["new_observed"]).nonzero()[0]:
            ruler = Ruler(verdicts["weight"][lane], verdicts["noise"][lane])
            if fills_a_torus(evidence.sections(slots[lane]), ruler):
                verdicts["regime"][lane] = Regime.QUASI_PERIODIC
        if len(asked := verdicts["may_be_stiff"].nonzero()[0]):
            slots = slots[asked]
            p, y = evidence.parameters[slots].T, evidence.values(evidence.z[slots]).T
            stiff = is_held_back(evidence.system, p, y, evidence.t[slots], evidence.h[slots])
            verdicts["effort"][asked] += stiff
        return verdicts

    def describe(self, slots: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
        """The records of the outcomes of points whose verdicts gave a label."""
        size, exponents = self._evidence.coordinates.size, self._evidence.roots.shape[1]
        outcomes = pending_outcomes(len(slots), size, exponents)
        self._apply(summarise, slots, verdicts, outcomes)
        if exponents > 1:
            outcomes["spectrum"] = -np.sort(-outcomes["spectrum"])
        outcomes["lle"] = outcomes["spectrum"][:, 0]
        return outcomes

    def _apply(self, part: Callable[..., None], slots: np.ndarray, *others: np.ndarray) -> None:
        evidence, lanes = self._evidence, np.arange(len(slots))
        if part not in self._loops:
            layouts = tuple(records.dtype for records in (evidence.records, self._terms, *others))
            self._loops[part] = _compiled(part, evidence.coordinates, layouts)
        self._loops[part](
            Rows(evidence.records, slots),
            Rows(self._terms, 0 * lanes),
            *(Rows(records, lanes) for records in others),
        )


@shared
def _compiled(
    part: Callable[..., None], coordinates: Coordinates, layouts: tuple[np.dtype, ...]
) -> Callable[..., None]:
    def on_records(evidence: Record, *others: Record) -> None:
        part(Run(evidence, coordinates), *others)

    return for_each_record(on_records, layouts, identity=(part.__name__, coordinates))
