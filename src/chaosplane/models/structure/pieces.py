"""Equations with switches, rewritten so that they are smooth within one piece.

A switch in time reads the leaf "held", a time inside the present piece, and its next change is
found in closed form. Any other switch reads a leaf "mode", which says on which side of a surface
the orbit is, and which the integrator changes when it has located a crossing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from chaosplane.models.expressions.operations import CLIPPED, combine
from chaosplane.models.expressions.scope import is_constant
from chaosplane.models.expressions.tree import Node, fold, node, number, substitute, walk
from chaosplane.models.structure.probes import orientation, samples
from chaosplane.models.structure.sigmoids import sigmoid_argument
from chaosplane.models.structure.trend import FREE, ONE, ZERO, trends

TIME, HELD = node("time"), node("held")
_JUMPS = ("heav", "sign", "<", "<=", ">", ">=")
_KINKS = ("abs", "min", "max")
_STAIRS = ("floor", "ceil", "mod")
_BOUNDED = ("sqrt", "log", "^")
_FULL_TURN = number(2 * math.pi)
_END_OF_TIME = number(1e15)
# A sigmoid has finished its change when its argument is this far past 0.
_SIGMOID_WIDTH = number(20)


@dataclass
class Switch:
    height: Node  # its sign, or for stairs its whole part, is the mode
    stairs: bool
    jumps: bool  # the equations are discontinuous across it
    sampled: np.ndarray


class Pieces:
    """Collects the switches of the trees that it is given to `freeze`."""

    def __init__(self, locates: bool) -> None:
        self._locates = locates
        self.switches: list[Switch] = []
        self.waits: dict[Node, None] = {}  # until each switch in time changes; void if negative
        self.changes: dict[Node, None] = {}  # the times of those that change only once
        self.misses_jumps = False

    def freeze(self, trees: Sequence[Node]) -> list[Node]:
        return fold(trees, self._visit)

    def _visit(self, item: Node, args: list[Node]) -> Node:
        if not args:
            return item
        same = node(item.op, *args)
        self._note_sigmoid(item)
        if item.op == "if" and _is_frozen(args[0]):
            return node("if", args[0], *fold(args[1:], _clipped))
        if item.op not in _JUMPS + _KINKS + _STAIRS:
            return _clipped(item, args) if item.op in _BOUNDED and _is_frozen(args[0]) else same
        height, stairs = _height(item.op, args), item.op in _STAIRS
        kinds = {leaf.op for leaf in walk([height]) if not leaf.args}
        moving = kinds & {"time", "state", "lag", "mode"}
        if moving <= {"time"} and not stairs:
            self._note_change(_height(item.op, item.args), height)
        if not moving:
            return same
        if moving == {"time"} and (waits := _waits(height, stairs)):
            self.waits |= dict.fromkeys(waits)
            held = substitute(height, {TIME: HELD})
            if item.op in _JUMPS:
                return node(item.op, *(substitute(arg, {TIME: HELD}) for arg in args))
            return _in_mode(item.op, args, combine("floor" if stairs else "heav", held))
        if not self._locates:
            self.misses_jumps |= item.op not in _KINKS
            return same
        return _in_mode(item.op, args, self._mode(height, stairs, item.op not in _KINKS))

    def _mode(self, height: Node, stairs: bool, jumps: bool) -> Node:
        """Switches on one surface share a mode, however they are written, or sliding would fail."""
        [sampled] = samples([height])
        for index, known in enumerate(self.switches):
            if stairs or known.stairs:
                sign = int(stairs == known.stairs and height is known.height)
            else:
                sign = 1 if height is known.height else orientation(sampled, known.sampled)
            if sign:
                known.jumps |= jumps
                mode = node("mode", value=index)
                return mode if sign > 0 else combine("-", ONE, mode)
        self.switches.append(Switch(height, stairs, jumps, sampled))
        return node("mode", value=len(self.switches) - 1)

    def _note_change(self, written: Node, frozen: Node) -> None:
        [trend] = trends([written], {TIME})
        if trend.slope is ZERO:
            return
        if trend.slope is not None:
            # Periodic terms, as in floor(t/10) < 5, move the crossing of the line by about so much.
            crossing = zero_of_line(written, trend.slope)
            self.changes[reduce(lambda a, b: combine("+", a, b), trend.periods, crossing)] = None
        elif not trend.periods:
            last_piece = substitute(frozen, {HELD: _END_OF_TIME})
            if (slope := trends([last_piece], {TIME})[0].slope) is not None:
                self.changes[zero_of_line(last_piece, slope)] = None

    def note_trigger(self, written: Node, frozen: Node) -> None:
        """An event whose trigger reads only the time may be a change that is known to come."""
        if not any(leaf.op in ("state", "lag") for leaf in walk([written])):
            self._note_change(written, frozen)

    def _note_sigmoid(self, item: Node) -> None:
        argument = sigmoid_argument(item)
        if argument is None or any(x.op in ("state", "lag") for x in walk([argument])):
            return
        [trend] = trends([argument], {TIME})
        if trend.slope is not None and trend.is_line and trend != FREE:
            width = combine("/", _SIGMOID_WIDTH, combine("abs", trend.slope))
            self.changes[combine("+", zero_of_line(argument, trend.slope), width)] = None


def _is_frozen(tree: Node) -> bool:
    return any(leaf.op in ("mode", "held") for leaf in walk([tree]))


def _clipped(item: Node, args: list[Node]) -> Node:
    """A piece is continued past its edge, where sqrt(max(x, 0)) would read a negative x."""
    whole_power = item.op == "^" and args[1].op == "number" and args[1].number % 1 == 0
    clips = item.op in _BOUNDED and not whole_power and not is_constant(args[0])
    return node(CLIPPED * clips + item.op, *args, value=item.value)


def zero_of_line(line: Node, slope: Node) -> Node:
    return combine("neg", combine("/", substitute(line, {TIME: ZERO}), slope))


def _height(op: str, args: Sequence[Node]) -> Node:
    if op in (">", ">=", "max"):
        return combine("-", args[0], args[1])
    if op in ("<", "<=", "min"):
        return combine("-", args[1], args[0])
    if op == "mod":
        return combine("/", *args)
    return combine("neg", args[0]) if op == "ceil" else args[0]


def _in_mode(op: str, args: list[Node], mode: Node) -> Node:
    match op:
        case "sign":
            return combine("-", combine("*", number(2), mode), ONE)
        case "abs":
            return combine("if", mode, args[0], combine("neg", args[0]))
        case "min" | "max":
            return combine("if", mode, *args)
        case "mod":
            return combine("-", args[0], combine("*", args[1], mode))
        case "ceil":
            return combine("neg", mode)
    return mode


def _waits(height: Node, stairs: bool) -> list[Node]:
    """The times from now to a switch whose height is a line or a sinusoid in time; else none."""
    [trend] = trends([height], {TIME})
    if trend.slope is not None and trend.is_line:
        below = combine("floor", height) if stairs else ZERO
        level = combine("+", below, combine(">", trend.slope, ZERO)) if stairs else ZERO
        return [combine("/", combine("-", level, height), trend.slope)]
    waves = [x for x in walk([height]) if x.op in ("sin", "cos") and TIME in walk([x])]
    if stairs or len(waves) != 1:
        return []
    [wave] = waves
    [phase], [swing] = trends(wave.args, {TIME}), trends([height], {wave})
    middle = substitute(height, {wave: ZERO})
    if phase.slope is None or swing.slope is None or not (phase.is_line and swing.is_line):
        return []
    if TIME in walk([middle, swing.slope]):
        return []
    first = combine(f"a{wave.op}", combine("neg", combine("/", middle, swing.slope)))
    second = combine("-", number(math.pi if wave.op == "sin" else 0), first)
    period = combine("/", _FULL_TURN, combine("abs", phase.slope))
    return [
        combine("mod", combine("/", combine("-", crossing, wave.args[0]), phase.slope), period)
        for crossing in (first, second)
    ]
