"""Smoothed thresholds, such as tanh(k*(x - a)).

If a step leaps a steep one, the error of the orbit hardly shows, and the tangent misses its kick.
So the integrators watch how far each step takes the argument through the sigmoid.
"""

from collections.abc import Sequence

from chaosplane.models.expressions.program import Program
from chaosplane.models.expressions.tree import Node, walk
from chaosplane.models.structure.trend import ONE

_MOST = 16  # more are the units of a network, which are not steep
# Across one of these an argument may leap, however short the step.
_LEAPING = {"heav", "sign", "floor", "ceil", "mod", "if", "atan2", "tan", "not", "&", "|", "lag"}
_LEAPING |= {"<", "<=", ">", ">=", "==", "!="}


def sigmoid_argument(item: Node) -> Node | None:
    if item.op == "+" and ONE in item.args:
        return next((arg.args[0] for arg in item.args if arg.op == "exp"), None)
    return item.args[0] if item.op in ("tanh", "erf", "erfc") else None


def find_sigmoids(trees: Sequence[Node]) -> Program | None:
    """The arguments of those that a step can cross."""
    found = []
    for argument in dict.fromkeys(filter(None, map(sigmoid_argument, walk(trees)))):
        used = {item.op for item in walk([argument])}
        if used & {"state", "time"} and not used & _LEAPING:
            found.append(argument)
    return Program.of(found) if 0 < len(found) <= _MOST else None
