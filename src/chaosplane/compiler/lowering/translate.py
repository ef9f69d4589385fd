"""From a jaxpr of one point to code for all lanes: each element of an array becomes a value."""

import functools
from collections import Counter
from collections.abc import Iterable, Sequence

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from chaosplane.compiler.lowering import arrays
from chaosplane.compiler.lowering.arithmetic import compare, select
from chaosplane.compiler.lowering.carry import Carry
from chaosplane.compiler.lowering.code import Code, Unsupported, Value, counter
from chaosplane.compiler.lowering.columns import Slot, address_of, mapped, settle, values_of
from chaosplane.compiler.lowering.composite import COMPOSITES
from chaosplane.compiler.lowering.memory import Place
from chaosplane.compiler.record import fields_of
from chaosplane.compiler.routine import Routine

# An array of Values, or the Place of a Ref.
Operand = np.ndarray | Place

# Primitives that only wrap a function, and the parameter that holds it.
_CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}
_LONG_CALL = 200  # lines


def translate_routine(
    code: Code, routine: Routine, traced: ClosedJaxpr, records: Sequence[Value]
) -> None:
    """Write the code of a routine, given the address of each of its records."""
    lane_axis = (1,) if routine.lockstep else ()
    places = [
        Place(code, after(code, record, offset * code.width), shape + lane_axis, dtype)
        for record, layout in zip(records, routine.layouts, strict=True)
        for shape, dtype, offset in fields_of(layout).values()
    ]
    _translate(code, traced, places)


def operations(traced: ClosedJaxpr) -> int:
    """On single numbers, if every array and every call were written out."""
    count = 0
    for equation in traced.eqns:
        name, parameters = equation.primitive.name, jax.tree.leaves(list(equation.params.values()))
        if inner := [each for each in parameters if hasattr(each, "eqns")]:
            count += sum(map(operations, inner))
        elif name != "new_ref":
            count += arrays.operations(equation)
    return count


def after(code: Code, pointer: Value, offset: int) -> Value:
    return code.pure("ptr", f"getelementptr i8, {pointer}, i64 {offset}")


def _translate(code: Code, closed: ClosedJaxpr, arguments: Sequence[Operand]) -> list[np.ndarray]:
    jaxpr = closed.jaxpr
    known: dict[Var, Operand] = {}
    read_by = (*(x for equation in jaxpr.eqns for x in equation.invars), *jaxpr.outvars)
    readers = Counter(variable for variable in read_by if isinstance(variable, Var))

    def bind(pairs: Iterable[tuple[Var, Operand]]) -> None:
        for variable, operand in pairs:
            known[variable] = operand
            if readers[variable] > 1:
                _settle(code, [operand])

    bind(zip(jaxpr.invars, arguments, strict=True))
    for variable, numbers in zip(jaxpr.constvars, closed.consts, strict=True):
        known[variable] = arrays.constants(code, numbers, arrays.type_of(variable).dtype)

    def read(variable: Var | Literal) -> Operand:
        if isinstance(variable, Literal):
            return arrays.constants(code, variable.val, arrays.type_of(variable).dtype)
        return known[variable]

    for equation in jaxpr.eqns:
        results = _apply(code, equation, [read(variable) for variable in equation.invars])
        bind(zip(equation.outvars, results, strict=False))
    return _arrays([read(variable) for variable in jaxpr.outvars])


def _apply(code: Code, equation: JaxprEqn, operands: list[Operand]) -> Sequence[Operand]:
    name, parameters = equation.primitive.name, equation.params
    if name in _CALLS:
        return _call(code, parameters[_CALLS[name]], operands)
    if name in COMPOSITES:
        shapes = [
            jax.ShapeDtypeStruct(x.shape, x.dtype) for x in map(arrays.type_of, equation.invars)
        ]
        return _translate(code, jax.make_jaxpr(COMPOSITES[name])(*shapes), operands)
    if operands and isinstance(place := operands[0], Place):
        if name == "new_ref":
            return [place]
        if name == "get":
            return [place.read(parameters["tree"], _arrays(operands[1:]))]
        if name == "swap":
            values, *indices = _arrays(operands[1:])
            place.write(parameters["tree"], indices, values)
            return []  # what was there is never asked for
    if name in ("scan", "while"):
        _settle(code, operands)
    if name == "scan":
        return _scan(code, operands, equation)
    if name in ("while", "cond"):
        if code.width > 1 and (name == "cond" or equation.effects):
            raise Unsupported("a branch that lanes may take differently")
        return (_while if name == "while" else _cond)(code, operands, **parameters)
    if not equation.outvars:  # as when an empty array is unstacked
        return []
    results = arrays.apply(code, equation, _arrays(operands))
    return results if isinstance(results, list) else [results]


def _arrays(operands: Sequence[Operand]) -> list[np.ndarray]:
    if any(isinstance(operand, Place) for operand in operands):
        raise Unsupported("this use of a Ref")
    return [np.asarray(operand, object) for operand in operands]


def _settle(code: Code, operands: Sequence[Operand]) -> None:
    settle(code, *(operand for operand in operands if isinstance(operand, np.ndarray)))


def _call(code: Code, called: ClosedJaxpr, operands: list[Operand]) -> list[np.ndarray]:
    """In place, unless it is long: a large model's equations are written once for all stages."""
    # An integer may be an index, which must be known where it is used.
    is_plain = not called.effects and all(x.dtype.kind == "f" for x in called.in_avals)
    name = f"@called{id(called)}"
    # One that is not worth a call has an empty definition, so that it is tried only once.
    if code.workspace and is_plain and called not in code.definitions:
        code.definitions[called] = _function(code.sibling(), name, called)
    if not code.definitions.get(called):
        return _translate(code, called, operands)
    slots = [Slot.new(code, x.shape, x.dtype) for x in called.out_avals]
    addresses = [address_of(code, x) for x in _arrays(operands)] + [x.address for x in slots]
    code.do(f"call void {name}(ptr %scratch, {', '.join(map(str, addresses))})")
    return [slot.read() for slot in slots]


def _function(code: Code, name: str, called: ClosedJaxpr) -> str:
    """It takes the address of each operand and result. Empty if it is not worth a call."""
    types, given = [*called.in_avals, *called.out_avals], len(called.in_avals)
    slots = [Slot(Value("ptr", f"%a{k}"), x.shape, x.dtype) for k, x in enumerate(types)]
    try:
        results = _translate(code, called, [slot.read() for slot in slots[:given]])
    except Unsupported:  # it may yet do with the constants of its caller
        return ""
    if len(code.lines) < _LONG_CALL:
        return ""
    for slot, result in zip(slots[given:], results, strict=True):
        slot.write(code, result)
    pointers = "".join(f", ptr noalias %a{k}" for k in range(len(types)))
    return code.function(f"define internal void {name}(ptr noalias %scratch{pointers}) #0")


def _scan_counts(equation: JaxprEqn) -> tuple[int, int]:
    """How many operands are constant, and how many are carried."""
    parameters = equation.params
    if "num_consts" in parameters:  # before JAX 0.11
        return parameters["num_consts"], parameters["num_carry"]
    fixed, carried, _ = parameters["ft_in"].update(range(len(equation.invars))).unpack()
    return len(list(fixed)), len(list(carried))


def _scan(code: Code, operands: list[Operand], equation: JaxprEqn) -> list[np.ndarray]:
    body, length = equation.params["jaxpr"], equation.params["length"]
    constant, carried = _scan_counts(equation)
    fixed, changing = operands[:constant], _arrays(operands[constant:])
    carry, inputs = changing[:carried], changing[carried:]
    if not inputs and len(body.out_avals) == carried:
        handed = Carry(code, body.out_avals)

        def advance(_: Value, *values: Value) -> list[Value]:
            return handed.hand_on(_translate(code, body, [*fixed, *handed.receive(values)]))

        return handed.receive(code.repeat(counter(length), advance, handed.hand_on(carry)))
    outputs = {}
    for index in range(length)[:: -1 if equation.params["reverse"] else 1]:
        results = _translate(code, body, [*fixed, *carry, *(part[index, ...] for part in inputs)])
        carry, outputs[index] = results[:carried], results[carried:]
    return carry + [np.stack(parts) for parts in zip(*map(outputs.get, range(length)), strict=True)]


def _while(
    code: Code,
    operands: list[Operand],
    cond_jaxpr: ClosedJaxpr,
    body_jaxpr: ClosedJaxpr,
    cond_nconsts: int,
    body_nconsts: int,
) -> list[np.ndarray]:
    for_test, for_body = operands[:cond_nconsts], operands[cond_nconsts:][:body_nconsts]
    carry = _arrays(operands[cond_nconsts + body_nconsts :])
    handed = Carry(code, body_jaxpr.out_avals)

    def holds(now: list[np.ndarray]) -> np.ndarray:
        return values_of(code, _translate(code, cond_jaxpr, [*for_test, *now])[0])

    def goes_on(values: list[Value]) -> Value:
        going = holds(handed.receive(values)).item()
        if code.width == 1:
            return going
        return code.call("i1", f"llvm.vector.reduce.or.v{code.width}i1", going)

    def advance(values: list[Value]) -> list[Value]:
        now = handed.receive(values)
        moved = _translate(code, body_jaxpr, [*for_body, *now])
        if code.width > 1:  # a lane that has finished waits unchanged for the others
            going, choose = holds(now), functools.partial(select, code)
            moved = [
                mapped(code, choose, (going, old, new), kind.dtype)
                for old, new, kind in zip(now, moved, body_jaxpr.out_avals, strict=True)
            ]
        return handed.hand_on(moved)

    return handed.receive(code.loop(handed.hand_on(carry), goes_on, advance))


def _cond(
    code: Code, operands: list[Operand], branches: Sequence[ClosedJaxpr], **_: object
) -> list[np.ndarray]:
    index = values_of(code, _arrays(operands[:1])[0]).item()
    handed = Carry(code, branches[0].out_avals)

    def choose(first: int) -> list[Value]:
        def take() -> list[Value]:
            return handed.hand_on(_translate(code, branches[first], operands[1:]))

        if first == len(branches) - 1:
            return take()
        chosen = compare("eq", code, index, code.constant(first, index.dtype))
        return code.branch(chosen, take, functools.partial(choose, first + 1))

    return handed.receive(choose(0))
