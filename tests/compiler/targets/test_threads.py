"""A launch that several threads share does to each point what one thread would."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chaosplane.compiler.targets.target import Rows
from chaosplane.compiler.targets.threads import in_pieces


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 300), st.integers(1, 16), st.floats(1, 8))
def test_each_point_is_in_one_piece_with_all_its_records(count, unit, cores):
    pieces, points = [], np.arange(count)
    in_pieces(pieces.append, [Rows("a", points), Rows("b", -points)], unit, cores)
    pieces.sort(key=lambda piece: list(piece[0].chosen))
    np.testing.assert_array_equal(np.concatenate([a.chosen for a, _ in pieces]), points)
    assert all(list(a.chosen) == list(-b.chosen) and b.table == "b" for a, b in pieces)
    assert all(len(a.chosen) % unit == 0 for a, _ in pieces[:-1])


def test_the_pieces_run_at_the_same_time():
    meeting, arrivals = threading.Barrier(4, timeout=30), set()
    records = [Rows(None, np.arange(64))]
    in_pieces(lambda _: arrivals.add(meeting.wait()), records, 16, cores=2)
    assert arrivals == {0, 1, 2, 3}


def test_an_error_is_raised_once_the_other_pieces_are_done():
    done = []

    def task(piece):
        if piece[0].chosen[0] == 1:
            raise RuntimeError("second")
        done.append(piece)

    with pytest.raises(RuntimeError, match="second"):
        in_pieces(task, [Rows(None, np.arange(4))], 1, cores=2)
    assert len(done) == 3
