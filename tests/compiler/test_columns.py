"""Long arrays are computed by loops, which give the same values from far less code."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compiled import first_block, mapping, natively, routine, run, use_loops
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from written import model

import chaosplane as cp
from chaosplane.compiler.lowering.code import Unsupported
from chaosplane.compiler.targets import xla
from chaosplane.compiler.targets.cpu.loop import write_loop
from chaosplane.compiler.targets.cpu.target import vector_loop

SIZE = 12
ORDER = np.random.default_rng(0).permutation(SIZE)
SHIFTED = jax.jit(lambda a, b: (jnp.stack([x * y for x, y in zip(a, b[::-1], strict=True)]), a))
# Each makes two arrays of two.
MOVES = [
    lambda a, b, k: (b, a),
    lambda a, b, k: (a, jnp.roll(a, k) * b),
    lambda a, b, k: (jnp.roll(b, k), jnp.cos(a)),
    lambda a, b, k: (jnp.concatenate([a[k:], b[:k]]) + 1, b[ORDER] - a),
    lambda a, b, k: (jnp.where(np.arange(SIZE) % 3 == 0, a, b), b / (1 + a[k] ** 2)),
    lambda a, b, k: (a - b[k:].mean(), jnp.where(a > b, a.max(), b)),
    lambda a, b, k: (jnp.concatenate([jnp.full(k, b[k]), a[k:]]) * b, a),
    lambda a, b, k: (jnp.sin(a.reshape(3, 4) + b[:4]).ravel(), b * a.reshape(2, 6).sum(0)[k % 6]),
    lambda a, b, k: SHIFTED(*SHIFTED(a, b)),
]
STEPS = st.lists(st.tuples(st.sampled_from(MOVES), st.integers(1, SIZE - 2)), max_size=3)


def apply(steps, pair):
    for move, k in steps:
        pair = move(*pair, k)
    return tuple(pair)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(STEPS, STEPS, STEPS, st.sampled_from([1, 4]), st.integers(2, 6))
def test_any_moves_round_a_loop_give_the_values_of_xla(before, inside, branch, width, long):
    def turn(number, pair):
        pair = apply(inside, pair)
        if width > 1:
            return apply(branch, pair)
        return jax.lax.cond(number == 1, lambda: apply(branch, pair), lambda: pair)

    def function(x):
        first = apply(before, x)
        return jnp.stack(jax.lax.fori_loop(0, 3, turn, first) + first)

    inputs = np.random.default_rng(1).uniform(-1, 1, (5, 2, SIZE))
    with pytest.MonkeyPatch.context() as patch, jax.enable_x64(True):
        use_loops(patch, long)
        ours, theirs = natively(function, inputs, width), jax.vmap(function)(inputs)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def test_what_was_read_outlasts_a_write(monkeypatch):
    def exchange(record):
        record["a"], record["b"] = 2 * record["b"], record["a"]

    use_loops(monkeypatch)
    records = np.arange(20.0).view([("a", float, 5), ("b", float, 5)])
    old = records.copy()
    run(vector_loop(routine(exchange, records.dtype), 1), records)
    np.testing.assert_array_equal([records["a"], records["b"]], [2 * old["b"], old["a"]])


@pytest.mark.parametrize("width", [1, 8])
def test_an_array_with_several_readers_is_the_same_to_each(monkeypatch, width):
    """A product that is fused with a sum in one loop, and not in another, rounds differently."""

    def best_catch(x):
        catch = x[0] * x[1]
        profit = catch - x[2]
        return ((profit == profit.max()) * catch).sum()

    use_loops(monkeypatch)
    x = np.random.default_rng(0).uniform(0, 1, (200, 3, 20))
    best = x[np.arange(200), :, (x[:, 0] * x[:, 1] - x[:, 2]).argmax(axis=1)]
    np.testing.assert_array_equal(natively(best_catch, x, width), best[:, 0] * best[:, 1])


@pytest.mark.parametrize(
    "spread",
    [lambda x: x, lambda x: jnp.tile(x, (20, 1)), lambda x: x[np.zeros((20, 1), int) + range(20)]],
)
def test_what_is_spread_over_rows_is_computed_once(monkeypatch, spread):
    use_loops(monkeypatch, 16)
    work, *_ = mapping(lambda w: (w * spread(jnp.tanh(w[0]))).sum(axis=1), np.ones((1, 20, 20)), 1)
    with jax.enable_x64(True):
        assert write_loop(work, work.trace(), 1).count("call double @tanh") == 1


def test_a_chain_deeper_than_pythons_stack():
    def function(x):
        for _ in range(1500):
            x = x + 1
        return x

    np.testing.assert_array_equal(natively(function, np.zeros((1, 20)), 1), 1500)


def test_a_huge_array_is_declined():
    with pytest.raises(Unsupported, match="so large an array"):
        natively(lambda x: jnp.sin(x[:, None] - x).sum(axis=1), np.zeros((1, 200)), 8)


def ring(n):
    equations = {
        f"x{k}": f"(x{(k + 1) % n} - x{(k - 2) % n})*x{(k - 1) % n} - x{k} + 8" for k in range(n)
    }
    return model(equations, {f"x{k}": 8 + np.sin(k * k) for k in range(n)})


def test_the_code_of_a_block_grows_only_by_one_copy_of_the_equations():
    def lines(n):
        with jax.enable_x64(True):
            work = first_block(ring(n), 1)[0].routine()
            return write_loop(work, work.trace(), 8).count("\n")

    # A state and its tangent have about 11 operations, and each load or store has an address too.
    assert lines(140) - lines(70) < 30 * 70


def test_a_large_model_follows_scipy():
    def field(t, x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8

    start = 8 + np.sin(np.arange(40) ** 2)
    truth = solve_ivp(field, (0, 1), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    orbit = cp.orbit(ring(40), 1, rtol=1e-10)
    np.testing.assert_allclose(orbit.y[-1], truth, atol=1e-6)


def test_a_large_text_model_has_its_multipliers_without_xla(monkeypatch):
    """A cycle that attracts at the rate 2, and followers of which the slowest has the rate 0.3."""
    followers = {f"u{k}": f"x - {0.3 + k / 10}*u{k} + 0.1*u{k + 1}" for k in range(17)}
    equations = followers | {"u17": "y - 3*u17"}
    equations |= {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}
    compile_with_xla, through_xla = xla._compile, []
    monkeypatch.setattr(
        xla,
        "_compile",
        lambda *given: through_xla.append(given[2].identity[0]) or compile_with_xla(*given),
    )
    with warnings.catch_warnings(action="error"):
        ds = cp.sweep(model(equations, dict.fromkeys(equations, 0.5)))
    assert ds.regime == cp.Regime.LIMIT_CYCLE and "flight" not in through_xla
    np.testing.assert_allclose(ds.floquet_exponent, -0.3, rtol=1e-3)
