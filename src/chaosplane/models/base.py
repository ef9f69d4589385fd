"""What a system read from a file and one around a Python function have in common."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from chaosplane._errors import InputError
from chaosplane.models.equations import Equations, Event
from chaosplane.models.expressions.factor import per_capita
from chaosplane.models.expressions.program import Program
from chaosplane.models.expressions.tree import Node, node, substitute, walk
from chaosplane.models.structure.angles import find_angles, wrapping
from chaosplane.models.structure.forcing import Forcing
from chaosplane.models.structure.pieces import TIME, Pieces
from chaosplane.models.structure.probes import samples
from chaosplane.models.structure.pulses import find_shapes
from chaosplane.models.structure.sigmoids import find_sigmoids
from chaosplane.models.structure.switching import Switching
from chaosplane.models.structure.trend import ONE, ZERO, trends
from chaosplane.models.system import System

# Each surface adds to the code of every step. Beyond these, the step control alone meets them.
_MOST_SWITCHES = 48


def digest(*parts: object) -> str:
    """A hash that is the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class DeclaredSystem(System):
    """A System whose delays, orders and events are expressions."""

    _digest: str

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self.states, self.parameters = equations.states, equations.parameters
        self.populations = equations.populations
        self.lags = tuple(state for state, _ in equations.delayed)
        self.fractional = any(order is not ONE for order in equations.orders)
        self.discrete = equations.discrete
        self.has_events = bool(equations.events)
        self._check_combination()
        self._delays = Program.of([delay for _, delay in equations.delayed])
        self._orders = Program.of(equations.orders)
        # What the model declares counts toward its identity only where it changes something.
        found, declared = find_angles(equations), equations.angles
        self._overrides_angles = declared is not None and declared.keys() != found.keys()
        self._turns = (declared or {}) if self._overrides_angles else found
        self.angles, self.declares_angles = tuple(sorted(self._turns)), bool(declared)
        self._circles = Program.of(
            [self._turns.get(state, ZERO) for state in range(len(self.states))]
        )

    def _check_combination(self) -> None:
        events = self._equations.events
        if self.discrete:
            given = {
                "events": events,
                "a fractional order": self.fractional,
                "forcing_period": self._equations.forcing_period,
            }
            for name in filter(given.get, given):
                raise InputError(f"a map with {name} is not supported; write it into the equations")
        if self.lags and self.fractional:
            raise InputError("a model cannot have both a delay and a fractional order; remove one")
        if self.fractional and events:
            raise InputError("events with a fractional order are not supported; remove one")
        if self.lags and any(event.when is not None for event in events):
            raise InputError(
                "an event with `when` is not supported in a model with a delay; "
                "use `every`, or a switch such as heav(x - a) in the equation"
            )

    def _quotient(self, tree: Node, state: int) -> Node | None:
        """`tree` per unit of a state, if the state is a factor of it."""
        leaf = node("state", value=state)
        quotient = per_capita(tree, leaf, signed=not self.populations)
        if quotient is None or self.populations:
            return quotient
        # x*(a/x - 1) is no product: it carries x through 0.
        return (
            quotient if np.isfinite(samples([substitute(quotient, {leaf: ZERO})])).all() else None
        )

    def _may_factor(self, state: int) -> bool:
        """Whether a state may be integrated in a form that can neither reach nor leave 0."""
        jumps = (event.values[state] for event in self._equations.events if state in event.values)
        if state in self.angles or any(self._quotient(tree, state) is None for tree in jumps):
            return False
        return self.populations or not self.fractional

    def _find_structure(self, rates: Sequence[Node], hidden_forcing: bool = False) -> list[Node]:
        """Set `switching` and `forcing`, once `factored` is set. Returns `rates` within a piece."""
        equations, events = self._equations, list(map(self._per_capita, self._equations.events))
        for locates in (not (self.fractional or self.discrete), False):
            pieces = Pieces(locates)
            frozen = pieces.freeze(rates)
            if len(pieces.switches) <= _MOST_SWITCHES:
                break
        for index, event in enumerate(events):
            if event.when is not None:
                [trigger] = pieces.freeze([event.when])
                pieces.note_trigger(event.when, trigger)
                events[index] = replace(event, when=trigger)
        wraps = [wrapping(*angle) for angle in self._turns.items() if not self.fractional]
        switching = Switching.of(pieces, frozen, events + wraps)
        if self.discrete:  # a map has no steps that could miss a switch
            frozen = list(rates)
        else:
            self.switching = None if switching.is_empty else switching
            self.misses_jumps, self.sigmoids = pieces.misses_jumps, find_sigmoids(equations.field)

        timed = any(event.every is not None for event in events)
        self.autonomous = not (hidden_forcing or timed or TIME in walk(equations.trees))
        if self.autonomous:
            return frozen
        declared = equations.forcing_period
        found = [] if self.discrete else trends(equations.trees, {TIME})
        periods = (period for trend in found for period in trend.periods)
        terms = [*frozen, *(switch.height for switch in pieces.switches)]
        terms += [tree for event in events for tree in event.trees]
        self.forcing = Forcing(
            periods=Program.of([declared] if declared else list(dict.fromkeys(periods))),
            is_declared=declared is not None,
            changes=Program.of(list(pieces.changes)),
            shapes=find_shapes(() if self.discrete else equations.field),
            terms=None if hidden_forcing else Program.of(terms),
            switching=switching,
            factored=self.factored,
            lags=self.lags,
            hides_rates=not rates,
        )
        return frozen

    def _per_capita(self, event: Event) -> Event:
        values = {
            state: self.factored[state] and self._quotient(tree, state) or tree
            for state, tree in event.values.items()
        }
        return replace(event, values=values)

    def _identify(self, dynamics: object, read: set[int]) -> None:
        """`read` are the parameters that the equations read."""
        equations = self._equations
        declared: list[object] = [
            (tuple(event.values), event.direction, Program.of(event.trees))
            for event in equations.events
        ]
        declared += ["discrete"] if self.discrete else []
        declared += [self._circles] if self._overrides_angles else []
        declared += [Program.of([equations.forcing_period])] if equations.forcing_period else []
        populations = tuple(self.populations and factored for factored in self.factored)
        shape = self.states, self.parameters, self.populations, populations, self.lags
        self._digest = digest(shape, self._delays, self._orders, (dynamics, *declared))
        for program in (self._delays, self._orders, Program.of(equations.trees)):
            read = read | program.reads("parameter")
        self.unused = frozenset(name for i, name in enumerate(self.parameters) if i not in read)

    def delays(self, p: np.ndarray) -> np.ndarray:
        return self._delays.of_parameters(p)

    def orders(self, p: np.ndarray) -> np.ndarray:
        return self._orders.of_parameters(p)

    def circles(self, p: np.ndarray) -> np.ndarray:
        return self._circles.of_parameters(p)

    def identity(self) -> Hashable:
        return self._digest

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._digest})"
