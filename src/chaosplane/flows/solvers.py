"""Diffrax solvers that step all lanes at once, each over its own interval."""

import dataclasses
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import optimistix

from chaosplane._errors import InputError, unknown_name

STIFF_SOLVER = "Kvaerno5"
_NAMES = (
    *("Tsit5", "Dopri5", "Dopri8", "Bosh3", "Heun", "Midpoint", "Ralston"),
    *("Kvaerno3", "Kvaerno4", "Kvaerno5", "ImplicitEuler"),
)


class UnrolledTsit5(diffrax.AbstractAdaptiveSolver):
    """Tsitouras' 5(4) pair with its stages written out, which compiles to faster code.

    The solver state is the slope at the current point.
    """

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 5

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Any:
        return self.func(terms, t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        tableau, h, slopes = diffrax.Tsit5.tableau, t1 - t0, [solver_state]

        def combine(weights: Any) -> Any:
            first, *rest = (float(w) * slope for w, slope in zip(weights, slopes, strict=True))
            return h * sum(rest, first)

        for node, weights in zip(tableau.c, tableau.a_lower, strict=True):
            y1 = y0 + combine(weights)
            slopes.append(self.func(terms, t0 + float(node) * h, y1, args))
        dense = {"y0": y0, "y1": y1}
        return y1, combine(tableau.b_error), dense, slopes[-1], diffrax.RESULTS.successful


def step_lanes(
    solver: Any, term: diffrax.ODETerm, h: jax.Array, z: jax.Array, slope: jax.Array, args: Any
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The state, slope and error after a step from time 0 to h. Lanes are the last axis."""
    if solver is None:
        z1, error, _, slope1, _ = UnrolledTsit5().step(term, 0.0, h, z, args, slope, False)
        return z1, slope1, error

    def step_lane(h: jax.Array, z: jax.Array, args: Any) -> tuple[jax.Array, ...]:
        zero = jnp.zeros_like(h)
        solver_state = solver.init(term, zero, h, z, args)
        z1, error, _, _, result = solver.step(term, zero, h, z, args, solver_state, False)
        error = jnp.where(result == diffrax.RESULTS.successful, error, jnp.inf)
        return z1, term.vf(h, z1, args), error

    z1, slope1, error = jax.vmap(step_lane, in_axes=-1, out_axes=-1)(h, z, args)
    return z1, slope1, error


def resolve_solver(solver: Any, rtol: float) -> Any:
    """The Diffrax solver that the `solver` option asks for; None stands for our own."""
    if solver is None:
        return None
    if isinstance(solver, str):
        names = {name.lower(): name for name in _NAMES}
        if solver.lower() not in names:
            raise unknown_name("solver", solver, _NAMES)
        solver = getattr(diffrax, names[solver.lower()])()
    if not (
        isinstance(solver, diffrax.AbstractAdaptiveSolver)
        and solver.term_structure in (diffrax.AbstractTerm, diffrax.ODETerm)
    ):
        raise InputError(
            f"solver {solver_name(solver)} is not an ODE solver with an error estimate; "
            f"use one of {', '.join(_NAMES)}"
        )
    if isinstance(solver, diffrax.AbstractImplicitSolver):
        # Outside diffeqsolve there is no controller for the root finder to take tolerances from.
        # Diffrax's default one gives up so often on stiff oscillators that it takes 5x the steps.
        newton: Any = optimistix.Chord(rtol=rtol, atol=0.01 * rtol)
        solver = dataclasses.replace(solver, root_finder=newton)  # type: ignore[call-arg]
    return solver


def solver_name(solver: Any) -> str:
    if solver is None:
        return "default"
    if isinstance(solver, str):
        return {name.lower(): name for name in _NAMES}.get(solver.lower(), solver)
    return type(solver).__name__
