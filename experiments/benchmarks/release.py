"""This checkout beside the first release, each in a process of its own. They take turns."""

import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import chaosplane as cp
from benchmarks.planes import PLANES, grid, judged_planes
from benchmarks.throughput import in_turns

RELEASE = "71f504a"
DRAWS = 8
ROOT, WORKER = Path(__file__).parents[2], Path(__file__).with_name("worker.py")


@contextmanager
def sweeper(source):
    """Gives a function that returns the seconds and the results of a sweep. Nothing is cached."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(source), "JAX_COMPILATION_CACHE_DIR": cache}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, WORKER], env=environment, **pipes) as child:

            def sweep(model, axes, **options):
                pickle.dump((model, axes, options), child.stdin)
                child.stdin.flush()
                return pickle.load(child.stdout)

            yield sweep


@contextmanager
def sources():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "src"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder, "src"), ROOT / "src"


def planes(quick):
    with sources() as (old, new), sweeper(old) as released, sweeper(new) as present:
        for plane in judged_planes(quick):
            yield _paired(quick, plane.name, plane.side, released, present)
            if find_spec("numba"):
                for name, sweep in (RELEASE, released), ("now", present):
                    yield f"  {name}: {_accuracy(plane, sweep, 1 if quick else DRAWS)}"
        for name in "fear-coe-delay", "fear-coe-fractional":
            for side in (8,) if quick else (64, 128):
                yield _paired(quick, name, side, released, present)


def _paired(quick, name, side, *sweeps):
    def timed(sweep):
        return sweep(name, grid(PLANES[name], side))[0]

    for sweep in sweeps:
        sweep(name, grid(PLANES[name], min(side, 24)))
    old, new = in_turns(quick, *(lambda sweep=sweep: timed(sweep) for sweep in sweeps))
    return f"{name} {side}x{side}: {old:.1f} s, now {new:.1f} s, or {old / new:.2f}x as fast"


def _accuracy(plane, sweep, draws):
    """Rounding decides when a chaotic transient ends, so these are means over nudged copies."""
    from benchmarks.truth import truth_of

    truth, names = truth_of(plane), {regime.value: regime.name.lower() for regime in cp.Regime}
    alpha1, scores = cp.load_model(plane.name).parameters["alpha1"], []
    for draw in range(draws):
        _, values = sweep(plane.name, plane.judged_axes, params={"alpha1": alpha1 + 1e-11 * draw})
        regime, period, lle, stated = map(np.ravel, values.values())
        both = truth.chaos & (regime == cp.Regime.CHAOS)
        # Half of a normal variable's values lie within 0.6745 standard errors.
        scale = np.median(abs(lle - truth.lle)[both] / stated[both]) / 0.6745
        regimes = truth.wrong_regimes(np.array([names[code] for code in regime]))
        scores.append((regimes, truth.wrong_periods(period), truth.median_error(lle), scale))
    regimes, periods, error, scale = np.mean(scores, axis=0)
    return (
        f"{regimes:.1f} wrong regimes in {truth.firm.sum():,}, {periods:.1f} wrong periods in "
        f"{(truth.period > 0).sum():,}, error {error:.1%}, "
        f"which is {scale:.2f}x what lle_error states"
    )


def first_result(quick):
    """One point, in a new process. Imports are not counted."""
    cases = [(_ring, 10)] if quick else [(_ring, 30), (_ring, 100), (_ring, 300), (_web, 30)]
    with sources() as both, tempfile.TemporaryDirectory() as folder:
        for write, size in cases:
            path = Path(folder, f"{write.__name__[1:]}{size}.toml")
            path.write_text(write(size))
            seconds = []
            for source in both:
                with sweeper(source) as sweep:
                    seconds.append(sweep(str(path), {"F": [8.0]})[0])
            old, new = seconds
            yield f"{path.stem}: {old:.1f} s, now {new:.1f} s, or {new / old:.2f}x the time"


def _web(n):
    """Species that all compete with each other, and follow the seasons in a cycle."""
    equations = []
    for k, row in enumerate(np.random.default_rng(0).uniform(0, 0.3, (n, n))):
        rivals = " - ".join(f"{row[j]:.3f}*x{j}" for j in range(n) if j != k)
        equations.append(f'x{k} = "x{k}*(1 + 0.3*sin(2*pi*t/F) - x{k} - {rivals})"')
    return _model(equations, [0.1] * n)


def _ring(n):
    """Lorenz's of 1996, which is chaotic."""
    equations = (
        f'x{k} = "(x{(k + 1) % n} - x{(k - 2) % n})*x{(k - 1) % n} - x{k} + F"' for k in range(n)
    )
    return _model(equations, [8 + np.sin(k * k) for k in range(n)])


def _model(equations, start):
    starts = (f"x{k} = {value}" for k, value in enumerate(start))
    return "\n".join(["[equations]", *equations, "[parameters]", "F = 8.0", "[start]", *starts])
