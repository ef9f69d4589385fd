"""The compiled block of a flow, on one device."""

import contextlib
import functools
from typing import Any, Protocol

import numpy as np

from chaosplane.attractors.watch import report_shapes, run_block
from chaosplane.flows.flow import Flow
from chaosplane.native.build import compile_loop, shared
from chaosplane.native.code import Unsupported
from chaosplane.native.loop import Rows
from chaosplane.native.machine import register_bits
from chaosplane.sweeps.packing import Packing
from chaosplane.sweeps.xla_kernel import XlaKernel, is_wide

# With so few rows the stages of a step wait for each other, and more lanes fill the gaps.
_FEW_ROWS = 8


class Kernel(Protocol):
    """Lanes run in groups that are padded to a fixed size.

    The compiled code is thus the same for every grid, and so is each point's result, to the last
    bit.
    """

    group: int
    reporting: Packing

    def __call__(self, table: np.ndarray, reports: np.ndarray) -> None:
        """Advance the lanes by one block, in place, and fill in a report of each."""


class NativeKernel:
    def __init__(self, flow: Flow, packing: Packing, reporting: Packing) -> None:
        dynamics, self._sorted_by, self._packing = flow.dynamics, flow.sorted_by, packing
        registers = 2 if dynamics.size * (1 + dynamics.tangents) <= _FEW_ROWS else 1
        self.group = registers * register_bits() // (8 * np.dtype(dynamics.precision).itemsize)
        self.reporting, layouts = reporting, (packing.layout, reporting.layout)
        identity = flow if dynamics.system.is_pure_data else None
        self._loop = compile_loop(functools.partial(run_block, flow), layouts, self.group, identity)

    def __call__(self, table: np.ndarray, reports: np.ndarray) -> None:
        lanes = np.arange(len(table))
        if self._sorted_by:
            keys = self._packing.records(table)[self._sorted_by]
            lanes = keys.reshape(len(table), -1).sum(axis=1).argsort()
        self._loop(Rows(table, lanes), Rows(reports, lanes))


@shared
def kernel_for(flow: Flow, packing: Packing, exponents: int, device: Any) -> Kernel:
    """The one Kernel that all threads and sweeps of this process share."""
    reporting = Packing.with_shapes(report_shapes(flow, exponents))
    if not (is_wide(device) or flow.general_solver):
        with contextlib.suppress(Unsupported):
            return NativeKernel(flow, packing, reporting)
    return XlaKernel(flow, packing, reporting, device)
