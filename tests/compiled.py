"""Small functions, run through the compiler."""

import jax
import numpy as np

from chaosplane.compiler.record import Batch
from chaosplane.compiler.routine import Lockstep, Routine
from chaosplane.compiler.targets.cpu.target import Cpu, vector_loop
from chaosplane.compiler.targets.target import Rows
from chaosplane.integrate.block import start_lanes
from chaosplane.integrate.sections.maxima import Maxima
from chaosplane.models.model import system_of
from chaosplane.sweeps.settings import make_job


def routine(function, *layouts, width=1):
    lockstep = Lockstep("float64", 1, width) if width > 1 else None
    return Routine(function, layouts, identity=function, lasting=False, lockstep=lockstep)


def use_loops(monkeypatch, long=2):
    """Treat short arrays and calls as long ones. Code that goes to the disk must not be made so."""
    monkeypatch.setattr("chaosplane.compiler.targets.cpu.loop._FEW_OPERATIONS", -1)
    monkeypatch.setattr("chaosplane.compiler.lowering.columns.LONG", long)
    monkeypatch.setattr("chaosplane.compiler.lowering.translate._LONG_CALL", 4)


def run(launch, *arrays, chosen=None, target=None):
    """Launch on tables that hold these structured arrays, and copy the tables back into them."""
    everything = np.arange(len(arrays[0]))
    tables = [(target or Cpu()).allocate(array.dtype, len(array)) for array in arrays]
    for table, array in zip(tables, arrays, strict=True):
        table.write(everything, Batch(array))
    launch(*(Rows(table, everything if chosen is None else chosen) for table in tables))
    for table, array in zip(tables, arrays, strict=True):
        array[...] = table.read(everything).records


def mapping(function, inputs, width):
    """A routine that applies `function` to a record's x, and the records for these inputs."""
    with jax.enable_x64(True):
        shape = jax.eval_shape(function, inputs[0]).shape
    given = np.zeros(len(inputs), [("x", float, inputs.shape[1:])])
    results, given["x"] = np.zeros(len(inputs), [("y", float, shape)]), inputs

    def on_records(given, result):
        result["y"] = (function if width == 1 else jax.vmap(function, -1, -1))(given["x"])

    return routine(on_records, given.dtype, results.dtype, width=width), given, results


def natively(function, inputs, width):
    """`function` of each row of `inputs`. Raises Unsupported."""
    code, given, results = mapping(function, inputs, width)
    run(vector_loop(code, width), given, results)
    return results["y"]


def first_block(model, tangents, axes=None, **options):
    """The Block of a sweep whose points all share one, and its lanes at time 0."""
    job = make_job(model, axes, exponents=tangents or 1, **options)
    (p, y), system = job.runs(), system_of(job.model)
    section, nothing = Maxima(), np.zeros(y.shape[1], int)
    [(block, _, lanes)] = start_lanes(
        system, job.method, section, p, y, nothing, nothing + job.method.tolerance
    )
    section.observe(block.flow, lanes, nothing)
    return block.with_tangents(lanes) if tangents else (block, lanes)
