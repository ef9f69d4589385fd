"""What the rule must know of a flow and of the user's options."""

import numpy as np

from chaosplane.classify.thresholds import (
    ABSOLUTE_ERROR,
    DRIFT,
    FEW_STATES,
    GENERAL_SOLVER_SHARE,
    MAP_DRIFT,
    MAP_TORUS_LAPS,
    MOST_STEPS,
    OVERVIEW_ERROR,
    RECHECK_TOLERANCE,
    RELATIVE_ERROR,
    SWITCHED_STEPS,
    TORUS_LAPS,
)
from chaosplane.compiler.record import A, Batch, Field, Record
from chaosplane.integrate.block import Block
from chaosplane.integrate.flow import Flow
from chaosplane.integrate.method import Method
from chaosplane.integrate.sections.stroboscope import Stroboscope
from chaosplane.models.system import System


class Options(Record[A]):
    """One record serves all the lanes of a flow. As data, it needs no new compilation."""

    autonomous = Field(bool)
    discrete = Field(bool)
    # It may come to rest where Newton finds no equilibrium: on a switch, or a whole turn on.
    switched = Field(bool)
    stroboscopic = Field(bool)  # a lap is a forcing period
    always_measures = Field(bool)  # the exponent of a cycle too; otherwise it is known exactly
    measuring = Field(bool)  # the lanes have their tangents
    adaptive = Field(bool)
    may_turn_implicit = Field(bool)
    step_is_given = Field(bool)  # a fixed step, by the user
    has_transient = Field(bool)
    has_horizon = Field(bool)
    transient = Field(float)  # 0 if not given
    horizon = Field(float)  # infinite if not given
    asked = Field(float)  # the later of the two that are given, else 0
    latest_tangent = Field(float)  # the time at which the tangents start at the latest
    recheck_tolerance = Field(float)  # the method's own if there is no recheck
    lle_rtol = Field(float)
    lle_atol = Field(float)
    drift = Field(float)  # by which the gap of a cycle may change in a lap
    torus_laps = Field(int)
    observe = Field(int)  # the user's choice of state, or -1
    block = Field(int)  # its steps
    most_steps = Field(float)
    chaos_budget = Field(float)  # how many budgets a chaotic point has, to reach a small `lle_rtol`


def options_of(block: Block, method: Method) -> Batch:
    flow, section, system = block.flow, block.observer, block.flow.dynamics.system
    batch = Batch.of_zeros(Options.layout(), 1)
    options, autonomous = Options(batch), system.autonomous
    is_explicit = flow.adaptive and not flow.general_solver
    options.autonomous, options.switched = autonomous, flow.jumps or system.discrete
    options.discrete = system.discrete
    options.drift = MAP_DRIFT * method.tolerance if system.discrete else DRIFT
    options.torus_laps = MAP_TORUS_LAPS if system.discrete else TORUS_LAPS
    options.stroboscopic = isinstance(section, Stroboscope)
    options.always_measures = not autonomous or method.exponents > 1
    options.always_measures |= system.discrete and not has_multipliers(system)
    options.measuring = flow.dynamics.tangents > 0
    options.adaptive, options.may_turn_implicit = flow.adaptive, flow.may_turn_implicit
    options.may_turn_implicit &= not method.scouting
    options.step_is_given = method.step is not None and not flow.adaptive
    options.has_transient, options.transient = method.transient is not None, method.transient or 0
    options.has_horizon, options.horizon = method.horizon is not None, method.horizon or np.inf
    options.asked = method.horizon or method.transient or 0
    options.latest_tangent = _latest_tangent(method)
    # With a horizon there may be no time to find a cycle twice.
    is_default = method.precision == "float64" and method.rtol is None and method.horizon is None
    options.recheck_tolerance = (
        RECHECK_TOLERANCE if is_explicit and is_default else method.tolerance
    )
    options.lle_rtol, options.lle_atol = exponent_tolerances(method)
    options.observe = -1 if method.observe is None else method.observe
    options.block = flow.block
    options.most_steps = MOST_STEPS * (
        GENERAL_SOLVER_SHARE if flow.general_solver or method.scouting else 1
    )
    options.chaos_budget = max(1, RELATIVE_ERROR / (method.lle_rtol or 1)) ** 2
    if system.switching and not flow.adaptive:
        options.most_steps *= SWITCHED_STEPS
    return batch


def exponent_tolerances(method: Method) -> tuple[float, float]:
    """The relative and the absolute standard error at which a chaotic point may stop."""
    if method.lle_rtol is not None:
        return method.lle_rtol, np.inf
    if method.exponents > 1:  # whoever asks for a spectrum wants digits
        return RELATIVE_ERROR / 2, ABSOLUTE_ERROR / 2
    return (OVERVIEW_ERROR, np.inf) if method.overview else (RELATIVE_ERROR, ABSOLUTE_ERROR)


def has_multipliers(system: System) -> bool:
    """Whether the rule finds those of a cycle itself, and so needs no tangent to confirm it."""
    is_plain = system.autonomous and not system.lags and len(system.states) <= FEW_STATES
    return system.discrete and is_plain


def _latest_tangent(method: Method) -> float:
    return (method.horizon or np.inf) / 4 if method.transient is None else method.transient


def stop_time(flow: Flow, method: Method) -> float:
    """A fixed step cannot stop and go on, so it ends its transient with the block."""
    if flow.adaptive and not flow.dynamics.tangents:
        return _latest_tangent(method)
    return method.horizon or np.inf
