"""The System around a plain JAX function of one point."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from chaosplane._errors import InputError, unknown_name
from chaosplane.models.base import DeclaredSystem
from chaosplane.models.equations import Equations
from chaosplane.models.expression_system import ExpressionSystem
from chaosplane.models.expressions.overflow import without_overflow
from chaosplane.models.system import Row, Rows, System
from chaosplane.models.text import printable

if TYPE_CHECKING:
    from jax import Array
    from jax.extend.core import ClosedJaxpr, Jaxpr

_PROBES = 12
# A function without any of these has nothing that its expressions could show.
_JUMPS = {"sign", "floor", "ceil", "rem", "lt", "le", "gt", "ge", "cond", "round"}
_TELLING = _JUMPS | {"sin", "cos", "tan", "abs", "min", "max", "clamp", "exp", "logistic", "tanh"}


class FunctionSystem(DeclaredSystem):
    def __init__(
        self, rhs: Callable[..., object], equations: Equations, y: np.ndarray, p: np.ndarray
    ) -> None:
        """`equations` has no field. y and p are the default start and parameters."""
        import jax

        super().__init__(equations)
        self._rhs, self._defaults = rhs, (y, p)
        with jax.enable_x64(True), jax.default_device("cpu"):
            traced = self._trace(y, p)
            reads_time, read = self._find_arguments(y, p)
            vanishes, samples = self._probe(y, p)
            self._written, hides_jumps = self._write_out(traced)
        may_factor = self.populations or not self.discrete
        self.factored = tuple(
            may_factor and gone and self._may_factor(state) for state, gone in enumerate(vanishes)
        )
        self._find_structure((), hidden_forcing=reads_time)
        self.misses_jumps = hides_jumps and not self.discrete
        code = re.sub(r" at (0x[0-9a-f]+|\S+:\d+)", "", str(traced.jaxpr))
        constants = [np.asarray(constant).tobytes() for constant in traced.consts]
        self._identify(((code, constants), samples), read)
        if self._written is not None:
            # Whoever reads this system must see what is true of the one that is run.
            for name in ("factored", "switching", "misses_jumps", "angles", "_circles", "clocks"):
                setattr(self, name, getattr(self._written, name))

    @property
    def simulated(self) -> System:
        return self._written or self

    def with_populations(self, populations: bool) -> "FunctionSystem":
        equations = replace(self._equations, populations=populations)
        return FunctionSystem(self._rhs, equations, *self._defaults)

    def _write_out(self, traced: "ClosedJaxpr") -> tuple[ExpressionSystem | None, bool]:
        """The same system as expressions, where they show more; and whether it hides a switch."""
        from chaosplane.models.expressions.tracing import Opaque, primitives, trees_of

        used = primitives(traced)
        if not used & _TELLING:
            return None, False
        try:
            field = trees_of(traced, len(self.states), len(self.parameters), len(self.lags))
        except Opaque:
            return None, bool(used & _JUMPS)
        written = ExpressionSystem(replace(self._equations, field=tuple(field)))
        structure = any(
            [written.switching, written.forcing, written.clocks, written.angles, written.sigmoids]
        )
        dips = self.discrete and "exp" in used
        return written if structure or dips or without_overflow(field) != field else None, False

    def field(self, t: Row, y: Rows, p: Rows, lagged: Rows = ()) -> list["Array"]:
        import jax
        import jax.numpy as jnp

        shape, dtype = jnp.shape(y[0]), jnp.result_type(y[0], 0.0)

        def table(rows: Rows) -> "Array":
            flat = [jnp.broadcast_to(jnp.asarray(row, dtype), shape).ravel() for row in rows]
            return jnp.stack(flat) if flat else jnp.zeros((0, int(np.prod(shape))), dtype)

        times = jnp.broadcast_to(jnp.asarray(t) * 1.0, shape).ravel()
        lanes = jax.vmap(self._point, in_axes=-1, out_axes=-1)
        return [row.reshape(shape) for row in lanes(times, table(y), table(p), table(lagged))]

    def rates(self, t: Row, y: Rows, p: Rows, lagged: Rows = ()) -> list["Array"]:
        import jax.numpy as jnp

        # Small enough to be 0 for the model, while a product of three densities does not underflow.
        floor = float(jnp.finfo(jnp.result_type(y[0], 0.0)).tiny) ** 0.3
        floored = [
            jnp.where(jnp.abs(row) < floor, floor, row) if factored else row
            for row, factored in zip(y, self.factored, strict=True)
        ]
        field = self.field(t, floored, p, lagged)
        return [f / floored[i] if self.factored[i] else f for i, f in enumerate(field)]

    def _point(self, t: Row, y: "Array", p: Rows, lagged: "Array") -> "Array":
        import jax.numpy as jnp

        count = len(self.states)
        past = (lagged.reshape(-1, count),) if self.lags else ()
        result = self._rhs(t, y, dict(zip(self.parameters, p, strict=True)), *past)
        if result is None:
            raise InputError("rhs returned nothing; return the derivative of each state")
        if isinstance(result, Mapping) and set(result) == set(self.states):
            result = [result[state] for state in self.states]
        if jnp.iscomplexobj(result := jnp.asarray(result)):
            raise InputError("rhs returned complex numbers; use a state for each real part")
        if result.shape != (count,) and (count > 1 or result.size > 1):
            raise InputError(
                f"rhs returned shape {result.shape}; return one number for each of the "
                f"{count} states ({', '.join(self.states)})"
            )
        return result.astype(y.dtype).reshape(count)

    def _trace(self, y: np.ndarray, p: np.ndarray) -> "ClosedJaxpr":
        """Check the function, and return what it computes."""
        import jax

        try:
            traced = jax.make_jaxpr(self._point)(0.0, y, p, y[list(self.lags)])
        except InputError:
            raise
        except KeyError as error:
            raise unknown_name("parameter", error.args[0], self.parameters) from error
        except Exception as error:
            call = "rhs(t, y, p, past)" if self.lags else "rhs(t, y, p)"
            cause = printable(str(error).partition("\n")[0])
            raise InputError(
                f"{call} failed with {type(error).__name__}: {cause}; it must use jax.numpy "
                "(jnp.where in place of `if`), y[i] for a state and p['name'] for a parameter"
            ) from error
        self._check_indices(traced.jaxpr)
        return traced

    def _find_arguments(self, y: np.ndarray, p: np.ndarray) -> tuple[bool, set[int]]:
        """Whether the function reads the time, and which parameters it reads."""
        import jax
        from jax.interpreters.partial_eval import dce_jaxpr

        # With a scalar for each parameter, JAX can tell which of them the result depends on.
        apart = jax.make_jaxpr(self._point)(0.0, y, list(p), y[list(self.lags)])
        reads_time, _, *reads_parameter, _ = dce_jaxpr(apart.jaxpr, [True])[1]
        return reads_time, {index for index, read in enumerate(reads_parameter) if read}

    def _check_indices(self, jaxpr: "Jaxpr") -> None:
        """JAX reads the last state for an index past it, the usual slip from R or MATLAB."""
        from jax.extend.core import Literal

        # It leaves a literal index to be wrapped at run time only if that is out of range.
        wrapped = {
            step.outvars[0]: step.invars[1].val
            for step in jaxpr.eqns
            if step.primitive.name == "select_n" and isinstance(step.invars[1], Literal)
        }
        count = len(self.states)
        for step in jaxpr.eqns:
            if step.primitive.name == "dynamic_slice" and step.invars[0] is jaxpr.invars[1]:
                index = None if isinstance(step.invars[1], Literal) else wrapped.get(step.invars[1])
                if index is not None and not -count <= index < count:
                    raise InputError(
                        f"rhs reads y[{int(index)}], but the states are y[0] to y[{count - 1}]"
                    )

    def _probe(self, y: np.ndarray, p: np.ndarray) -> tuple[list[bool], list[str]]:
        """Whether each derivative vanishes with its own state, and some values of the function.

        The values cover constants that the printed code leaves out.
        """
        import jax

        count = len(self.states)
        random = np.random.default_rng(0)

        def around(values: np.ndarray, spread: float) -> np.ndarray:
            # A parameter that is 0 by default, such as immigration, may yet be swept.
            centres = np.where(values == 0, 0.1, values)[:, None, None]
            return centres * np.exp(
                random.uniform(-spread, spread, (len(values), count + 1, _PROBES))
            )

        states = around(y, 3.0)
        states[np.arange(count), np.arange(count)] = 0
        times = random.uniform(0, 1000, states.shape[1:])
        arguments = times, states, around(p, 0.3), around(y[list(self.lags)], 3.0)
        values = np.array(jax.jit(lambda *rows: self.field(*rows))(*arguments))
        at_zero = values[np.arange(count), np.arange(count)]
        # NaN is no evidence either way: Gompertz growth is 0*log(0) there.
        vanishes = ((at_zero == 0) | np.isnan(at_zero) & self.populations).all(axis=1)
        # A state that never moves gains nothing from being factored.
        vanishes &= self.populations | (values[:, count] != 0).any(axis=1)
        return vanishes.tolist(), [f"{value:.7g}" for value in values[:, count].ravel()]
