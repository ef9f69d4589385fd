"""Our loops compute what XLA and NumPy do."""

import platform

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import pytest
from compiled import natively, routine, run, use_loops
from hypothesis import given, settings
from hypothesis import strategies as st

from chaosplane.compiler.control import each, fold, when
from chaosplane.compiler.lowering.code import Unsupported
from chaosplane.compiler.targets.cpu import library, machine
from chaosplane.compiler.targets.cpu.target import vector_loop

SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, 2.0, 1e-200, -1e150, 800.0, -800.0, np.inf, -np.inf, np.nan]
PAIRS = np.r_[
    [(a, b) for a in SPECIAL for b in SPECIAL], np.random.default_rng(0).normal(0, 2, (50, 2))
]


@pytest.fixture(autouse=True, params=["written out", "in loops"])
def arrays(request, monkeypatch):
    """The second is how a large model is compiled."""
    if request.param == "in loops":
        use_loops(monkeypatch)


def by_xla(function, inputs):
    with jax.enable_x64(True):
        return np.asarray(jax.jit(jax.vmap(function))(inputs))


def everything(xp, x):
    a, b = x[0], x[1]
    of_one = (
        *(xp.exp, xp.expm1, xp.log, xp.log1p, xp.log2, xp.sqrt, xp.cbrt, xp.abs, xp.sign),
        *(xp.sin, xp.cos, xp.tan, xp.sinh, xp.cosh, xp.tanh, xp.floor, xp.ceil, xp.isfinite),
        *(xp.arcsin, xp.arccos, xp.arctan, xp.arcsinh, xp.arccosh, xp.arctanh, xp.negative),
    )
    of_two = (
        *(xp.add, xp.subtract, xp.multiply, xp.divide, xp.power, xp.arctan2, xp.fmod),
        *(xp.minimum, xp.maximum, xp.less, xp.less_equal, xp.equal, xp.not_equal, xp.greater),
    )
    others = (
        *(a**3, a**-2, xp.maximum(1.0, a), xp.minimum(a, 1.0), xp.where(a >= b, a, 7.0)),
        (a > 0) ^ ~(b > 0) | (a == b) & (b < 1),
    )
    return xp.stack(
        [1.0 * y for y in (*(f(a) for f in of_one), *(f(a, b) for f in of_two), *others)]
    )


@pytest.mark.parametrize("width", [1, 2, 16])
def test_arithmetic_is_numpys_even_for_special_values(width):
    ours = natively(lambda x: everything(jnp, x), PAIRS, width)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours, everything(np, PAIRS.T).T, rtol=1e-14, atol=1e-300)


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not machine.has_feature("+avx2"), reason="needs AVX2"
)
@pytest.mark.parametrize("older", [("haswell", "+avx,+avx2,+fma"), ("x86-64", "")])
def test_code_for_older_processors(older, monkeypatch):
    monkeypatch.setattr(machine, "processor", lambda: older)
    monkeypatch.setattr(library, "symbols", library.symbols.__wrapped__)
    test_arithmetic_is_numpys_even_for_special_values(machine.register_bits() // 32)


MATRIX = np.random.default_rng(1).normal(size=(6, 6))
IDIOMS = {
    "matrix": lambda y: y * (1 - MATRIX @ y) + (y @ MATRIX) * (y @ y),
    "outer": lambda y: jnp.sin(y[:, None] - y).sum(axis=1) + jnp.outer(y, y).T.max(axis=0),
    "ring": lambda y: jnp.roll(y, 1) - 2 * y[::-1] + jnp.tile(y[1::2], 2) * jnp.arange(6),
    "indices": lambda y: y[np.array([5, -2, 0])].at[1].set(y.prod()) + jnp.pad(y[:1], 1),
    "parts": lambda y: jnp.concatenate(jnp.split(y, [1, 4])[::-1]).reshape(2, 3).T.mean(axis=1),
    "loop": lambda y: jax.lax.fori_loop(0, 5, lambda k, x: jnp.cos(x) + k * y, y),
    "scan": lambda y: jax.lax.scan(lambda a, x: (a + x, a * x), y[0], y, reverse=True)[1],
    "smooth": lambda y: jax.nn.sigmoid(y) + jax.nn.relu(y) + jax.scipy.special.erf(y),
    "whole": lambda y: (3 * y).astype(int) // 2 % 3 + jnp.clip(y, -1, 1) + (y > 0).any(),
    "links": lambda y: 1.0 * ((MATRIX > 0) @ (y > 0)) + (1e30 * y).astype(int) / 1e18,
    "best": lambda y: y.argmax() + 7.0 * jnp.log(y).argmin() + jnp.select([y > 1, y > 0], [y, -y]),
    "empty": lambda y: sum(list(y[:0]), y) + (np.zeros((0, 6)) * y).sum(axis=1).size,
    "counted": lambda y: y[jnp.ones(3, int).sum()],
    "tangent": lambda y: jax.jvp(lambda x: x[0] * x / (1 + abs(x) ** 1.5), (y,), (y[::-1],))[1],
}


@pytest.mark.parametrize("width", [1, 8])
@pytest.mark.parametrize("idiom", IDIOMS)
def test_what_users_write_gives_the_values_of_xla(idiom, width):
    inputs = np.random.default_rng(2).normal(size=(11, 6))
    ours = natively(IDIOMS[idiom], inputs, width)
    np.testing.assert_allclose(ours, by_xla(IDIOMS[idiom], inputs), rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        jnp.sort,
        lambda y: jnp.outer(jnp.outer(y, y**2).ravel(), jnp.arange(6000.0)).sum(axis=1),
        lambda y: y[y[0].astype(int)],
        lambda y: jnp.ones((40, 40)) @ jnp.resize(y, 40),
    ],
)
def test_the_rest_is_declined(function):
    with pytest.raises(Unsupported):
        natively(function, np.ones((1, 6)), 8)


def test_the_callers_denormals_are_left_alone():
    tiny = np.array([[1e-310]])
    natively(lambda x: 2 * x, tiny, 8)
    assert (2 * tiny).item().hex() == (2e-310).hex()


@pytest.mark.parametrize("width", [1, 4])
def test_each_lane_may_use_its_own_place_and_none_leaves_its_array(width):
    layout = np.dtype([("place", float), ("table", float, (5,)), ("seen", float)])
    lanes = (np.arange(1),) * (width > 1)

    def swap(record):
        index = record["place"].astype(int), *lanes
        record["seen"] = record.refs["table"][index]
        record.refs["table"][index] = -record["seen"]

    loop = vector_loop(routine(swap, layout, width=width), width)

    @settings(derandomize=True, deadline=None, max_examples=40, database=None)
    @given(st.lists(st.sampled_from([0, 3, 3, 3, 4, 5, -1, 1e9, np.nan]), min_size=1, max_size=9))
    def check(places):
        records = np.zeros(len(places) + 1, layout)
        records["place"][:-1], records["table"] = places, np.arange(1, 6)
        run(loop, records, chosen=np.arange(len(places)))
        assert (records["table"][-1] == np.arange(1, 6)).all()
        for place, table, seen in records[:-1].tolist():
            assert seen == place + 1 or place not in range(5)
            assert table.tolist() == [-k if k == seen else k for k in range(1, 6)]

    check()


def test_branches_and_loops_of_one_record():
    layout = np.dtype(
        [("n", int), ("odd", bool), ("squares", float, (6,)), ("sum", int)], align=True
    )

    def function(record):
        def square(k):
            record.refs["squares"][k] = 1.0 * k * k

        record["odd"] = record["n"] % 2 == 1
        when(record["odd"], lambda: each(record["n"], square))
        record["sum"] = fold(record["n"], jnp.add, lambda k: k, 0) // record["n"]  # 0 must not trap

    records = np.zeros(7, layout)
    records["n"] = np.arange(7)
    run(vector_loop(routine(function, layout), 1), records)
    assert records["odd"].tolist() == [n % 2 == 1 for n in range(7)]
    assert records["squares"].sum(axis=1).tolist() == [0, 0, 0, 5, 0, 30, 0]
    assert records["sum"][1:].tolist() == [(n - 1) // 2 for n in range(1, 7)]


def test_each_lane_leaves_a_loop_in_its_own_time():
    def halve_until_small(record):
        record["x"] = jax.lax.while_loop(lambda x: (x > 1).any(), lambda x: x / 2, record["x"])

    records = np.array([(0.3,), (3,), (1000,), (1,), (40,)], [("x", float)])
    run(vector_loop(routine(halve_until_small, records.dtype, width=4), 4), records)
    assert records["x"].tolist() == [0.3, 0.75, 1000 / 1024, 1, 0.625]
