"""A launch that several threads share does to each point what one thread would."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chaosplane.compiler.targets.cpu.target import cpus
from chaosplane.compiler.targets.target import Rows
from chaosplane.compiler.targets.threads import Threads


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 300), st.integers(1, 16), st.floats(1, 8))
def test_each_point_is_in_one_piece_with_all_its_records(count, unit, cores):
    pieces, points = [], np.arange(count)
    Threads(cores).in_pieces(pieces.append, [Rows("a", points), Rows("b", -points)], unit)
    pieces.sort(key=lambda piece: list(piece[0].chosen))
    np.testing.assert_array_equal(np.concatenate([a.chosen for a, _ in pieces]), points)
    assert all(list(a.chosen) == list(-b.chosen) and b.table == "b" for a, b in pieces)
    assert all(len(a.chosen) % unit == 0 for a, _ in pieces[:-1])


def test_the_pieces_run_at_the_same_time():
    meeting, arrivals = threading.Barrier(4, timeout=30), set()
    records = [Rows(None, np.arange(64))]
    Threads(2).in_pieces(lambda _: arrivals.add(meeting.wait()), records, 16)
    assert arrivals == {0, 1, 2, 3}


def test_an_error_is_raised_once_the_other_pieces_are_done():
    done = []

    def task(piece):
        if piece[0].chosen[0] == 1:
            raise RuntimeError("second")
        done.append(piece)

    with pytest.raises(RuntimeError, match="second"):
        Threads(2).in_pieces(task, [Rows(None, np.arange(4))], 1)
    assert len(done) == 3


def test_all_workers_together_keep_to_the_number_of_cores():
    running, counts = set(), []

    def task(_):
        running.add(threading.get_ident())
        time.sleep(0.05)
        counts.append(len(running))
        running.remove(threading.get_ident())

    def launch(cpu):
        cpu._threads.in_pieces(task, [Rows(None, np.arange(64))], 1)

    with ThreadPoolExecutor(4) as workers:
        list(workers.map(launch, cpus(8)))
    assert len(counts) == 16 and max(counts) <= 8
