"""What a card is asked to do on the default plane: counts, which do not depend on its speed."""

import time
from collections import Counter
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from chaosplane.compiler.targets.cpu.target import cpus
from chaosplane.compiler.targets.cuda import driver
from chaosplane.compiler.targets.cuda.target import Cuda
from chaosplane.engine.cohort import Cohort
from chaosplane.engine.devices import Hardware, cpu_threads
from chaosplane.engine.workers import _Crew
from chaosplane.sweeps.settings import make_job
from chaosplane.sweeps.tiles import Notes, label_locally

WARP = 32
# In these calls a stand-in for the driver does the card's own work: it runs the kernels, compiles
# them, and fills the memory that it hands out.
CARDS_WORK = {
    "cuEventSynchronize",
    "cuCtxSynchronize",
    "cuModuleLoadData",
    "cuMemAlloc",
    "cuMemFree",
}


def counts(quick):
    if not (cards := driver.find_cards()):
        yield "there is no card"
        return
    hardware = Hardware([Cuda(cards[0]), *cpus(cpu_threads())])
    label(8, hardware)
    side, tally = 48 if quick else 256, Counter()
    with ExitStack() as patches:
        for owner, name, wrap in (
            (driver, "_call", counting_calls),
            (Cohort, "run", counting_blocks),
            (_Crew, "_work_on_card", timing_thread),
        ):
            patches.enter_context(patch.object(owner, name, wrap(getattr(owner, name), tally)))
        began = time.thread_time()
        label(side, hardware)
        tally["host"] += time.thread_time() - began
    yield f"fear-coe, {side} x {side}, on a {cards[0].name}"
    yield f"copied: {tally['bytes'] / side**2 / 1e3:.1f} kB a point"
    yield f"launches, those that copy included: {tally['launches']:,}"
    yield f"steps on the card: {tally['card'] / (tally['card'] + tally['cpu']):.1%}"
    yield f"threads of launched warps that step: {tally['card'] / tally['launched']:.1%}"
    yield f"host CPU time, stragglers aside: {tally['host']:.2f} s"


def label(side, hardware):
    job = make_job("fear-coe", {"e1": np.linspace(0, 4, side), "e2": np.linspace(0, 3, side)})
    for _ in label_locally(hardware, job, job.grid.tiles(job.grid.tile_shape(1)), Notes()):
        pass


def timing_thread(work, tally):
    def timed(*arguments):
        began = time.thread_time()
        work(*arguments)
        tally["host"] += time.thread_time() - began

    return timed


def counting_calls(call, tally):
    def counted(name, *arguments):
        if tally["peeking"]:
            return call(name, *arguments)
        if name in ("cuMemcpyHtoD", "cuMemcpyDtoH"):
            tally["bytes"] += arguments[2]
            counted("cuCtxSynchronize")  # or it would run the waiting kernels inside the copy
        tally["launches"] += name == "cuLaunchKernel"
        if name not in CARDS_WORK:
            return call(name, *arguments)
        began = time.thread_time()
        result = call(name, *arguments)
        tally["host"] -= time.thread_time() - began
        return result

    return counted


def counting_blocks(run, tally):
    """Reads each lane's allowance round a launch, which is itself left out of the counts."""

    def allowances(slots, rows):
        began, on_card = time.thread_time(), slots.target.is_card
        tally["peeking"] += on_card
        left = slots.allowances.read(rows)["blocks"]
        tally["peeking"] -= on_card
        tally["host"] -= (time.thread_time() - began) * on_card
        return left

    def counted(cohort, patient):
        launch, slots = cohort.kernel.launch, cohort._slots

        def counted_launch(*records, most):
            before = allowances(slots, records[0].chosen)
            launch(*records, most=most)
            blocks = before - allowances(slots, records[0].chosen)
            tally["card" if slots.target.is_card else "cpu"] += blocks.sum()
            if slots.target.is_card:
                warps = np.pad(blocks, (0, -len(blocks) % WARP)).reshape(-1, WARP)
                tally["launched"] += WARP * warps.max(axis=1).sum()

        cohort.kernel.launch = counted_launch
        try:
            return run(cohort, patient)
        finally:
            del cohort.kernel.launch

    return counted
