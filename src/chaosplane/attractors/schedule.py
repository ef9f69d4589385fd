"""How long a point runs: first without a tangent, then with one, until its budget is spent.

Without time settings everything is counted in laps and steps, so no time scale need be known.
"""

from dataclasses import dataclass

import numpy as np

from chaosplane.attractors.evidence import Evidence
from chaosplane.attractors.rule import Rule
from chaosplane.flows.flow import Flow, State

# Most points settle before this, and never pay for a tangent.
_TRANSIENT_LAPS = 40
_TRANSIENT_BLOCKS = 64
_MOST_LAPS = 3072
_MOST_STEPS = 2**19
# With a time that the user asked for, a point gives up only if it would need more steps than this.
_HOPELESS_STEPS = 2**27
# A step of a general solver costs far more than one of ours.
_GENERAL_SOLVER_SHARE = 1 / 8


@dataclass(frozen=True)
class Schedule:
    rule: Rule

    @property
    def _transient(self) -> float:
        """The time at which the tangent starts at the latest."""
        method = self.rule.method
        return (method.horizon or np.inf) / 4 if method.transient is None else method.transient

    def stop(self, flow: Flow) -> float:
        """A fixed step cannot stop and go on, so it ends its transient with the block."""
        if flow.adaptive and not flow.dynamics.tangents:
            return self._transient
        return self.rule.method.horizon or np.inf

    def may_judge(self, t: np.ndarray) -> np.ndarray:
        return t >= (self.rule.method.transient or 0)

    def transient_is_over(
        self, evidence: Evidence, slots: np.ndarray, cycling: np.ndarray
    ) -> np.ndarray:
        over = evidence.t[slots] >= self._transient
        if self.rule.method.transient is not None:
            return over
        if self.rule.always_measures:
            return over | (evidence.blocks[slots] >= 2)
        long = (evidence.laps[slots] >= _TRANSIENT_LAPS) | (
            evidence.blocks[slots] >= _TRANSIENT_BLOCKS
        )
        return over | long & ~cycling

    def is_over(
        self, flow: Flow, evidence: Evidence, slots: np.ndarray, state: State
    ) -> np.ndarray:
        """Whether the block that gave `state`, not yet in the evidence, is the point's last."""
        method, t = self.rule.method, state["t"]
        steps = (evidence.blocks[slots] + 1) * flow.block
        most = _MOST_STEPS * (_GENERAL_SOLVER_SHARE if flow.general_solver else 1)
        asked = method.horizon or method.transient or 0
        hopeless = (steps >= most) & (steps * asked > _HOPELESS_STEPS * t)
        if method.horizon is not None:
            return hopeless | (t + (0 if flow.adaptive else state["h"]) >= method.horizon)
        spent = (evidence.laps[slots] >= _MOST_LAPS) | (steps * (1 - asked / t) >= most)
        return hopeless | (t > asked) & spent & (flow.dynamics.tangents > 0 or not asked)
