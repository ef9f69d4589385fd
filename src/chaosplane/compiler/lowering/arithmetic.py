"""JAX's elementwise primitives, each as a function of a Code, some values and its parameters."""

import operator
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from chaosplane.compiler.lowering.code import BOOL, Code, Unsupported, Value

# The primitives that are functions of C's math.h, which each target supplies.
MATH_OF_TWO = ("pow", "atan2", "fmod")
MATH = (
    *("exp", "exp2", "expm1", "log", "log2", "log1p", "cbrt", "erf", "erfc", "lgamma"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", *MATH_OF_TWO),
)
_EXACT_FACTORS = {2.0**power for power in range(-8, 9)}
_COMPARISONS = {"eq": "oeq", "ne": "une", "lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge"}


def _is_float(value: Value) -> bool:
    return bool(value.dtype.kind == "f")


def _are_known_integers(*values: Value) -> bool:
    """Indices are worked out at once, since they decide which value is read."""
    return all(value.number is not None and value.dtype.kind == "i" for value in values)


def binary(name: str, code: Code, a: Value, b: Value) -> Value:
    if a.dtype == BOOL and name == "add":
        name = "or"  # as in a product of boolean matrices
    if _are_known_integers(a, b):
        return code.constant(getattr(operator, f"__{name}__")(a.number, b.number), a.dtype)
    return code.pure(a.dtype, f"{f'f{name} contract' if _is_float(a) else name} {a}, {b.text}")


add, subtract = partial(binary, "add"), partial(binary, "sub")


def multiply(code: Code, a: Value, b: Value) -> Value:
    """A power of 2 does not round, so it joins the next constant factor, which saves a product."""
    a, b = (b, a) if a.number is not None and b.number is None else (a, b)
    if a.number is not None or b.number is None or not _is_float(a):
        return binary("mul", code, a, b)
    if a in code.scaled and 1e-20 < abs(b.number) < 1e20:
        a, factor = code.scaled[a]
        b = code.constant(factor * b.number, b.dtype)
    product = binary("mul", code, a, b)
    if b.number in _EXACT_FACTORS:
        code.scaled[product] = a, b.number
    return product


def compare(name: str, code: Code, a: Value, b: Value) -> Value:
    if _are_known_integers(a, b):
        return code.constant(getattr(operator, name)(a.number, b.number), BOOL)
    if _is_float(a):
        return code.pure(BOOL, f"fcmp {_COMPARISONS[name]} {a}, {b.text}")
    sign = "" if name in ("eq", "ne") else "u" if a.dtype == BOOL else "s"
    return code.pure(BOOL, f"icmp {sign}{name} {a}, {b.text}")


def select(code: Code, which: Value, *cases: Value) -> Value:
    if which.number is not None:
        return cases[int(which.number)]
    chosen = cases[0]
    for index, case in enumerate(cases[1:], 1):
        here = which
        if which.dtype != BOOL:
            here = compare("eq", code, which, code.constant(index, which.dtype))
        chosen = code.pure(case.dtype, f"select {here}, {case}, {chosen}")
    return chosen


def convert(code: Code, value: Value, new_dtype: DTypeLike, **_: object) -> Value:
    old, new = value.dtype, np.dtype(new_dtype)
    if old == new:
        return value
    if value.number is not None:
        return code.constant(value.number, new)
    if new == BOOL:
        return compare("ne", code, value, code.constant(0, old))
    if old.kind + new.kind == "fi":
        return code.call(new, f"llvm.fptosi.sat.{_suffix(code, new)}.{_suffix(code, old)}", value)
    wider = new.itemsize > old.itemsize
    name = {
        "ff": "fpext" if wider else "fptrunc",
        "ii": "sext" if wider else "trunc",
        "if": "sitofp",
        "bf": "uitofp",
        "bi": "zext",
    }.get(old.kind + new.kind)
    return code.pure(new, f"{name} {value} to {code.type(new)}")


def _suffix(code: Code, dtype: np.dtype) -> str:
    """What a type is called in the name of an intrinsic."""
    return f"v{code.width}" * (code.width > 1) + f"{dtype.kind}{8 * dtype.itemsize}"


def _reinterpret(code: Code, value: Value, new_dtype: np.dtype) -> Value:
    return code.pure(new_dtype, f"bitcast {value} to {code.type(new_dtype)}")


def _extreme(beats: str, code: Code, a: Value, b: Value) -> Value:
    chosen = select(code, compare(beats, code, a, b), b, a)
    if not _is_float(a) or a.number is not None and not np.isnan(a.number):
        return chosen
    return select(code, compare("ne", code, a, a), chosen, a)


maximum, minimum = partial(_extreme, "gt"), partial(_extreme, "lt")


def _reciprocal(code: Code, value: Value) -> Value:
    return code.pure(value.dtype, f"fdiv {code.constant(1, value.dtype)}, {value.text}")


def _divide(code: Code, a: Value, b: Value) -> Value:
    if not _is_float(a):
        return _by_integer("sdiv", code, a, b)
    return code.pure(a.dtype, f"fdiv {a}, {b.text}")


def _remainder(code: Code, a: Value, b: Value) -> Value:
    return _library("fmod", code, a, b) if _is_float(a) else _by_integer("srem", code, a, b)


def _by_integer(name: str, code: Code, a: Value, b: Value) -> Value:
    # The processor would trap on a division by 0, even if the result is never used.
    zero, one = (code.constant(number, b.dtype) for number in (0, 1))
    divisor = select(code, compare("eq", code, b, zero), b, one)
    return code.pure(a.dtype, f"{name} {a}, {divisor.text}")


def _integer_power(code: Code, base: Value, y: int) -> Value:
    if y < 0:
        return _reciprocal(code, _integer_power(code, base, -y))
    if y < 2:
        return base if y else code.constant(1, base.dtype)
    root = _integer_power(code, base, y // 2)
    square = multiply(code, root, root)
    return multiply(code, square, base) if y % 2 else square


def _negate(code: Code, value: Value) -> Value:
    if _is_float(value):
        return code.pure(value.dtype, f"fneg {value}")
    return subtract(code, code.constant(0, value.dtype), value)


def _absolute(code: Code, value: Value) -> Value:
    if _is_float(value):
        return _intrinsic("fabs", code, value)
    return maximum(code, value, _negate(code, value))


def _sign(code: Code, value: Value) -> Value:
    zero, one, minus_one = (code.constant(number, value.dtype) for number in (0, 1, -1))
    not_positive = select(code, compare("lt", code, value, zero), value, minus_one)
    return select(code, compare("gt", code, value, zero), not_positive, one)


def _intrinsic(name: str, code: Code, value: Value, **_: object) -> Value:
    return code.call(value.dtype, f"llvm.{name}.{_suffix(code, value.dtype)}", value)


def _round(code: Code, value: Value, rounding_method: int) -> Value:
    """JAX's method 0 takes a half away from 0, and 1 takes it to the even neighbour."""
    return _intrinsic("rint" if rounding_method else "round", code, value)


def _shift(name: str, code: Code, value: Value, bits: Value) -> Value:
    """A shift by the whole width or more gives 0 in JAX, and is undefined in LLVM."""
    width = code.constant(8 * value.dtype.itemsize, bits.dtype)
    within = code.pure(BOOL, f"icmp ult {bits}, {width.text}")
    shifted = code.pure(value.dtype, f"{name} {value}, {bits.text}")
    return select(code, within, code.constant(0, value.dtype), shifted)


def _library(name: str, code: Code, *values: Value, **_: object) -> Value:
    return code.library(code, name, [convert(code, value, values[0].dtype) for value in values])


def _logistic(code: Code, value: Value, **_: object) -> Value:
    one = code.constant(1, value.dtype)
    return _reciprocal(code, add(code, one, _library("exp", code, _negate(code, value))))


def _is_finite(code: Code, value: Value) -> Value:
    return compare("lt", code, _absolute(code, value), code.constant(np.inf, value.dtype))


_OPERATIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_library, name) for name in MATH},
    **{name: partial(compare, name) for name in _COMPARISONS},
    **{name: partial(binary, name) for name in ("add", "sub", "and", "or", "xor")},
    **{name: partial(_intrinsic, name) for name in ("sqrt", "floor", "ceil")},
    "round": _round,
    "mul": lambda code, a, b, out_dtype=None: multiply(
        code, *(convert(code, value, out_dtype or a.dtype) for value in (a, b))
    ),
    "add_any": add,
    "div": _divide,
    "rem": _remainder,
    "neg": _negate,
    "abs": _absolute,
    "sign": _sign,
    "max": maximum,
    "min": minimum,
    "clamp": lambda code, low, value, high: minimum(code, high, maximum(code, low, value)),
    "square": partial(_integer_power, y=2),
    "integer_pow": _integer_power,
    "rsqrt": lambda code, value, **_: _reciprocal(code, _intrinsic("sqrt", code, value)),
    "logistic": _logistic,
    "is_finite": _is_finite,
    "not": lambda code, value: binary("xor", code, value, code.constant(-1, value.dtype)),
    "shift_right_arithmetic": lambda code, a, b: code.pure(a.dtype, f"ashr {a}, {b.text}"),
    "shift_left": partial(_shift, "shl"),
    "shift_right_logical": partial(_shift, "lshr"),
    "bitcast_convert_type": _reinterpret,
    "select_n": select,
    "convert_element_type": convert,
}


def operation(name: str, code: Code, **parameters: object) -> Callable[..., Value]:
    """A primitive, as a function of values."""
    if name not in _OPERATIONS:
        raise Unsupported(f"the operation {name}")
    return partial(_OPERATIONS[name], code, **parameters)
