"""A chain repeats its calls on each record until that raises its flag, or the queue runs out."""

from dataclasses import replace
from functools import partial

import numpy as np
from compiled import routine, run
from hypothesis import given, settings
from hypothesis import strategies as st

from chaosplane.compiler.routine import Call, Program
from chaosplane.compiler.targets.cpu.target import Cpu

COUNTER = np.dtype([("count", float)])
ALARM = np.dtype([("rings", bool), ("limit", float)], align=True)
GROUP = 4


def tick(counter):
    counter["count"] += 1


def check(alarm, counter):
    alarm["rings"] |= counter["count"] >= alarm["limit"]


TICK, CHECK = routine(tick, COUNTER, width=GROUP), routine(check, ALARM, COUNTER)


def counts(checking, limits, chosen, most):
    counters, alarms = (np.zeros(len(limits), kind) for kind in (COUNTER, ALARM))
    alarms["limit"] = limits
    kernel = Cpu().compile(Program((Call(TICK, (0,)), Call(checking, (1, 0))), until=1))
    run(partial(kernel.launch, most=most), counters, alarms, chosen=chosen)
    return counters["count"]


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 30), max_size=19), st.integers(1, 20), st.randoms())
def test_a_point_leaves_at_its_flag_and_the_next_takes_its_place(limits, most, random):
    limits = np.array(limits)
    chosen = np.array(random.sample(range(len(limits)), 2 * len(limits) // 3), int)
    expected, queue = np.zeros(len(limits)), list(chosen)
    while queue:
        group, waiting = queue[:GROUP], queue[GROUP:]
        expected[group] += 1
        staying = [row for row in group if expected[row] < min(most, limits[row])]
        goes_on = waiting or staying == group or len(chosen) % GROUP
        queue = staying + waiting if goes_on else []
    np.testing.assert_array_equal(counts(CHECK, limits, chosen, most), expected)


def test_with_a_loop_from_xla_there_is_one_round():
    slow = replace(CHECK, needs_xla="this")
    np.testing.assert_array_equal(counts(slow, [9] * 5, np.arange(5), 20), 1)
