"""The command that says what this machine has, and how fast each device labels a model."""

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Annotated

from typer import Option

from chaosplane._errors import InputError
from chaosplane.cli.options import ModelFlags
from chaosplane.cli.parsing import chosen_model

if TYPE_CHECKING:
    from chaosplane.compiler.targets.target import Target
    from chaosplane.sweeps.job import Job

_PACKAGES = (
    *("chaosplane", "jax", "jaxlib", "llvmlite", "numpy", "diffrax", "xarray", "zarr"),
    *("cuda-bindings", "nvidia-cuda-nvcc-cu12"),
)
# A card needs far more points than a CPU to be kept busy.
_CPU_SIDE = 96
_CARD_SIDE = 256


def doctor(
    *,
    n: Annotated[
        int | None,
        Option("--n", help="Values on each axis of the timed plane.", min=2, max=2048, metavar="N"),
    ] = None,
    modelling: ModelFlags,
) -> None:
    """Print the versions, the devices, their self-check and their speed, for a bug report."""
    model, params = chosen_model(modelling)

    import numpy as np

    from chaosplane.sweeps.settings import make_job

    def plane(side: int) -> "Job":
        """Over the model's first two ranges; without any, over starts near its own."""
        ranges = {name: span for name, span in model.ranges.items() if name not in params}
        starts = {name: (value, 1.1 * value + 0.01) for name, value in model.start.items()}
        chosen = list((starts | ranges if len(ranges) < 2 else ranges).items())
        axes = {name: np.linspace(*span, n or side) for name, span in chosen[:2]}
        return make_job(model, axes, params=params)

    for part in (_software(), _devices(plane)):
        for name, text in part:
            print(f"{name:<12} {text}", flush=True)


def _software() -> Iterator[tuple[str, str]]:
    def version(package: str) -> str:
        try:
            return f"{package} {metadata.version(package)}"
        except metadata.PackageNotFoundError:
            return f"no {package}"

    yield "system", f"{platform.platform()}, Python {platform.python_version()}"
    yield "packages", ", ".join(map(version, _PACKAGES))


def _devices(plane: Callable[[int], "Job"]) -> Iterator[tuple[str, str]]:
    from chaosplane.compiler.lowering.code import Unsupported
    from chaosplane.compiler.targets.cpu import machine
    from chaosplane.compiler.targets.cpu.target import cpus
    from chaosplane.compiler.targets.cuda.driver import driver_version, version_text
    from chaosplane.compiler.targets.cuda.target import Cuda
    from chaosplane.engine.check import POINTS, check_card
    from chaosplane.engine.devices import RUNS_A_THREAD, counted, cpu_threads, visible_cards
    from chaosplane.sweeps.tiles import work_of

    job, cores = plane(_CPU_SIDE), cpus(cpu_threads())
    work = work_of(job)
    yield "model", f"{job.model.name} ({work.system.kind}), over {' and '.join(job.grid.axes)}"
    vectors = f"{machine.register_bits()}-bit vectors"
    yield "CPU", f"{machine.processor()[0]}, {vectors}, {counted(cpu_threads(), 'thread')}"
    yield from _speed(job, cores, "native vector code")

    version = driver_version()
    yield "driver", f"CUDA {version_text(version)}" if version else "none found"
    try:
        cards = visible_cards()
    except InputError as error:
        yield "GPU", f"unusable: {error}"
        return
    for number, card in enumerate(cards):
        yield f"GPU {number}", f"{card.name}, sm_{card.capability}, {card.processors} processors"
        try:
            yield "  memory", f"{card.free_memory() / 2**30:.1f} GiB free"
            check_card(work.system, work.method, target := Cuda(card), work.sample())
            yield "  self-check", f"passed on {POINTS} points"
            yield from _speed(plane(_CARD_SIDE), [target, *cores], "fused CUDA kernel")
        except Unsupported as error:
            yield "  path", f"none: chaosplane cannot compile {error}"
        except InputError as error:
            yield "  FAILED", str(error)
    if cards:
        yield "auto", f"takes the GPUs from {RUNS_A_THREAD * cpu_threads():,} runs"
    else:
        yield "GPU", "none"


def _speed(job: "Job", targets: "Sequence[Target]", path: str) -> Iterator[tuple[str, str]]:
    from chaosplane.engine.devices import Hardware
    from chaosplane.sweeps.tiles import Notes, label_locally

    notes, hardware = Notes(), Hardware(list(targets))
    tiles = list(job.grid.tiles(job.grid.tile_shape(1)))
    # A few points from all over the plane first, so that compiling is not timed.
    coarse = job.part(tuple(slice(None, None, max(1, side // 6)) for side in job.grid.shape))
    list(label_locally(hardware, coarse, coarse.grid.tiles(coarse.grid.shape), notes))
    began = time.perf_counter()
    list(label_locally(hardware, job, tiles, notes))
    rate = job.grid.size / (time.perf_counter() - began)
    yield "  path", "; ".join(sorted(notes.warnings)) or path
    yield "  speed", f"{rate:,.0f} points a second, on {' x '.join(map(str, job.grid.shape))}"
