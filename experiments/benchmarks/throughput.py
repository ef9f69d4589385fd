"""Warm points a second: ours on a whole plane at default settings, a peer's on a sample of it."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from importlib.util import find_spec
from typing import NamedTuple
from unittest import mock

import numpy as np

import chaosplane as cp
from benchmarks import peers
from benchmarks.planes import PLANES, grid
from chaosplane.engine.devices import THREADS_VARIABLE, cpu_threads
from chaosplane.sweeps.settings import make_job

LONG_DELAYS = {"tau": (0, 23), "e2": (0, 3)}
HORIZON = 20_000
TURNS = 3
LOOKS = 200  # a second
_COMPILED = set()


class Run(NamedTuple):
    name: str
    axes: dict
    result: object
    rate: float

    def sample(self, count):
        """The parameters, starts and places of some of the points."""
        size = self.result.regime.size
        chosen = np.random.default_rng(0).choice(size, min(count, size), replace=False)
        p, y = make_job(self.name, self.axes).runs()
        return p[:, chosen], y[:, chosen], chosen

    def __str__(self):
        shape = "x".join(map(str, self.result.regime.shape))
        chaos = float((self.result.regime == cp.Regime.CHAOS).mean())
        return f"{self.name} {shape}, {chaos:.0%} chaos: {self.rate:,.0f} points/s"


def run(name, side, ranges=None, **options):
    ranges = ranges or PLANES[name]
    if (key := repr((name, ranges, options))) not in _COMPILED:
        cp.sweep(name, grid(ranges, min(side, 48)), progress=False, **options)
        _COMPILED.add(key)
    axes = grid(ranges, side)
    begin = time.perf_counter()
    result = cp.sweep(name, axes, progress=False, **options)
    return Run(name, axes, result, side**2 / (time.perf_counter() - begin))


def in_turns(quick, *measures):
    """The median of each. They take turns, since a shared machine changes its speed."""
    turns = [[measure() for measure in measures] for _ in range(1 if quick else TURNS)]
    return np.median(turns, axis=0)


def beside(ours, peer, rate):
    return f"  {peer}: {rate:,.2f} points/s; we are {ours / rate:,.1f}x"


def cores(quick):
    def rate(threads):
        with mock.patch.dict(os.environ, {THREADS_VARIABLE: str(threads)}):
            return run("fear-coe", 24 if quick else 256, device="cpu").rate

    count = cpu_threads()
    one, every = in_turns(quick, lambda: rate(1), lambda: rate(count))
    yield f"1 thread: {one:,.0f} points/s; {count} threads: {every:,.0f}, or {every / one:.2f}x"


def lock(quick):
    side = 24 if quick else 256
    run("fear-coe", min(side, 64), device="cpu")
    for threads in 2, 16, 64:
        yield f"{threads} threads: {_python_calls(side, threads):,} calls in Python"
    if not (spy := shutil.which("py-spy", path=os.path.dirname(sys.executable))):
        yield "py-spy is not installed"
        return
    shares = sorted(_share_held(spy, side) for _ in range(1 if quick else 5))
    yield f"held for {np.median(shares):.1%} of the CPU time ({shares[0]:.1%} to {shares[-1]:.1%})"


def _python_calls(side, threads):
    """A count, so that it can be taken for more threads than there are cores."""
    calls = itertools.count()
    threading.setprofile(lambda frame, event, _: event == "call" and next(calls))
    with mock.patch.dict(os.environ, {THREADS_VARIABLE: str(threads)}):
        run("fear-coe", side, device="cpu")
    threading.setprofile(None)
    return next(calls)


def _share_held(spy, side):
    """py-spy looks at this process from outside, and counts the looks that find the lock held."""
    with tempfile.NamedTemporaryFile("r") as stacks:
        options = f"record --gil --nonblocking -f raw -r {LOOKS} -p {os.getpid()} -o".split()
        with subprocess.Popen([spy, *options, stacks.name], stdout=subprocess.PIPE) as watcher:
            watcher.stdout.readline()  # it has begun
            begin = time.process_time()
            run("fear-coe", side, device="cpu")
            cpu = time.process_time() - begin
            watcher.send_signal(signal.SIGINT)
            watcher.communicate()
        return sum(int(line.split()[-1]) for line in stacks) / LOOKS / cpu


def delay(quick):
    for ranges in (PLANES["fear-coe-delay"], LONG_DELAYS):
        yield from _delay_plane(ranges, quick)


def _delay_plane(ranges, quick):
    ours = run("fear-coe-delay", side := 12 if quick else 96, ranges)
    if not find_spec("jitcdde"):
        yield f"{ours}; jitcdde is not installed"
        return
    p, y, _ = ours.sample(2 if quick else 32)
    rate, theirs = in_turns(
        quick,
        lambda: run("fear-coe-delay", side, ranges).rate,
        lambda: peers.jitcdde_rate(p, y, HORIZON),
    )
    yield f"tau up to {ranges['tau'][1]}, {ours._replace(rate=rate)}"
    yield beside(rate, f"JiTCDDE to t = {HORIZON}", theirs)


def fractional(quick):
    ours = run("fear-coe-fractional", 12 if quick else 96)
    yield ours
    if find_spec("pycaputo"):
        p, y, _ = ours.sample(1 if quick else 3)
        yield beside(ours.rate, "pycaputo, 10,000 steps", peers.pycaputo_rate(p, y, 10_000))
    else:
        yield "  pycaputo is not installed"


def precision(quick):
    for name in PLANES:
        side = 12 if quick else 32 if name.startswith("fear-coe-") else 96
        yield _trade(run(name, side), precision="float32")


def _trade(usual, **options):
    side = len(usual.result.regime)
    other = run(usual.name, side, **options)
    a, b = usual.result, other.result
    labels = float(((a.regime == b.regime) & (a.extinct == b.extinct).all("state")).mean())
    periods = float((a.period == b.period).values[a.period.values > 0].mean())
    return (
        f"{usual.name} {side}x{side}: {options} gives {labels:.1%} of the labels and "
        f"{periods:.1%} of the periods, at {other.rate / usual.rate:.2f}x the speed"
    )
