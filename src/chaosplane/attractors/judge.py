"""Applies the compiled rule to many points, and answers the questions that it leaves open."""

from collections.abc import Callable

import numpy as np

from chaosplane.attractors.cycles import Ruler
from chaosplane.attractors.evidence import Evidence
from chaosplane.attractors.outcome import Outcome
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


def review(
    evidence: Evidence, slots: np.ndarray, terms: np.ndarray, reports: np.ndarray
) -> np.ndarray:
    """Add the report of a block to each slot's evidence, and return the verdicts."""
    verdicts = np.zeros(len(slots), verdict_layout(evidence.coordinates.size))
    _apply(take_block, evidence, slots, terms, verdicts, reports)
    if len(asked := np.flatnonzero(verdicts["may_rest"])):
        last = verdicts["last"][asked]
        verdicts["rests"][asked] = at_stable_equilibrium(evidence, slots[asked], last)
    _apply(decide, evidence, slots, terms, verdicts)
    for lane in np.flatnonzero(verdicts["may_be_torus"] & ~verdicts["new_observed"]):
        ruler = Ruler(verdicts["weight"][lane], verdicts["noise"][lane])
        if fills_a_torus(evidence.sections(slots[lane]), ruler):
            verdicts["regime"][lane] = Regime.QUASI_PERIODIC
    if len(asked := np.flatnonzero(verdicts["may_be_stiff"])):
        slots = slots[asked]
        p, y = evidence.parameters[slots].T, evidence.values(evidence.z[slots]).T
        stiff = is_held_back(evidence.system, p, y, evidence.t[slots], evidence.h[slots])
        verdicts["effort"][asked] += stiff
    return verdicts


def describe(
    evidence: Evidence, slots: np.ndarray, terms: np.ndarray, verdicts: np.ndarray
) -> Outcome:
    """The outcomes of points whose verdicts gave a label."""
    records = Outcome.pending_records(
        len(slots), evidence.coordinates.size, evidence.roots.shape[1]
    )
    _apply(summarise, evidence, slots, terms, verdicts, records)
    outcome = Outcome.of(records)
    outcome.spectrum[:] = -np.sort(-outcome.spectrum)
    outcome.lle[:] = outcome.spectrum[:, 0]
    return outcome


def _apply(
    part: Callable[..., None],
    evidence: Evidence,
    slots: np.ndarray,
    terms: np.ndarray,
    *others: np.ndarray,
) -> None:
    layouts = tuple(records.dtype for records in (evidence.records, terms, *others))
    lanes = np.arange(len(slots))
    _compiled(part, evidence.coordinates, layouts)(
        Rows(evidence.records, slots),
        Rows(terms, 0 * lanes),
        *(Rows(records, lanes) for records in others),
    )


@shared
def _compiled(
    part: Callable[..., None], coordinates: Coordinates, layouts: tuple[np.dtype, ...]
) -> Callable[..., None]:
    def on_records(evidence: Record, *others: Record) -> None:
        part(Run(evidence, coordinates), *others)

    return for_each_record(on_records, layouts, identity=(part.__name__, coordinates))
