import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chaosplane.sweeps.grid import Grid


def grid_of(shape):
    return Grid({f"a{k}": np.arange(length) + 100.0 * k for k, length in enumerate(shape)})


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(1, 30), max_size=3), st.sampled_from([1, 7, 200]))
def test_tiles_cover_each_point_once(shape, starts):
    grid = grid_of(shape)
    visits = np.zeros(shape, int)
    for tile in grid.tiles(grid.tile_shape(starts)):
        visits[tile] += 1
    assert (visits == 1).all()


@pytest.mark.parametrize(
    ("shape", "starts", "points"),
    [((32, 32), 1, 64), ((256, 256), 1, 4096), ((1024, 1024), 1, 4096), ((256, 256), 16, 256)],
)
def test_tiles_grow_with_the_grid_up_to_a_bound(shape, starts, points):
    assert math.prod(grid_of(shape).tile_shape(starts)) == points


def test_a_part_spreads_its_values_with_the_last_axis_fastest():
    part = grid_of((4, 5)).part((slice(1, 3), slice(2, 5)))
    rows = part.spread(("a1", "other", "a0"), np.array([0.0, 9.0, 0.0]), range(1, 5))
    assert rows.tolist() == [[103, 104, 102, 103], [9, 9, 9, 9], [1, 1, 2, 2]]
