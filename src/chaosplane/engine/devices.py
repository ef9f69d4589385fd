"""Which devices of this machine a sweep uses."""

import os
import shutil
import subprocess
from collections.abc import Callable
from typing import NamedTuple

import jax

from chaosplane._errors import InputError, unknown_name
from chaosplane.compiler.lowering.code import Unsupported
from chaosplane.compiler.targets.cpu.target import XlaCard, cpus
from chaosplane.compiler.targets.cuda.driver import Card, CardError, find_cards
from chaosplane.compiler.targets.cuda.target import Cuda
from chaosplane.compiler.targets.target import Target
from chaosplane.engine.check import check_card
from chaosplane.engine.feed import Points
from chaosplane.integrate.method import Method
from chaosplane.models.system import System

DEVICES = ("auto", "cpu", "gpu")
THREADS_VARIABLE = "CHAOSPLANE_THREADS"
MAX_THREADS = 1024
# Compiling for a card and checking it takes seconds, in which a core labels about this many runs.
RUNS_A_THREAD = 8192

_passed: set[tuple[Card, System, Method]] = set()


class Hardware(NamedTuple):
    """A worker thread for each target. Beside cards, the cores only finish the stragglers."""

    targets: list[Target]
    may_lose_cards: bool = False  # if one fails, the sweep goes on without it

    def __str__(self) -> str:
        """As in "2 CPU threads" or "1 GPU (Tesla T4)"."""
        if cards := [target.name for target in self.targets if target.is_card]:
            return f"{counted(len(cards), 'GPU')} ({', '.join(sorted(set(cards)))})"
        return counted(round(sum(target.cores for target in self.targets)), "CPU thread")


class Work(NamedTuple):
    """What the choice of hardware depends on."""

    system: System
    method: Method
    runs: int
    sample: Callable[[], Points]  # a few of them, for the self-check


def check_device(device: str) -> None:
    if device not in DEVICES:
        raise unknown_name("device", device, DEVICES)


def choose_hardware(
    device: str, work: Work, warn: Callable[[str], None], threads: int | None = None
) -> Hardware:
    if not _jax_devices("cpu"):
        raise InputError("JAX was started without its CPU backend; add cpu to JAX_PLATFORMS")
    cores = cpus(threads or cpu_threads())
    if device == "cpu" or device == "auto" and work.runs < RUNS_A_THREAD * cpu_threads():
        return Hardware(cores)
    try:
        cards = _checked_cards(work, device == "auto", warn)
    except Unsupported as error:
        if device == "gpu" and (gpus := _jax_devices("gpu")):
            warn(f"this runs on the GPU through XLA, slowly: chaosplane cannot compile {error}")
            return Hardware([XlaCard(gpu) for gpu in gpus])
        warn(f"this runs on the CPU: chaosplane cannot compile {error} for a GPU")
        return Hardware(cores)
    except CardError as error:
        if device == "gpu":
            raise gpu_error(error) from None
        warn(f"running on the CPU: {error}")
        return Hardware(cores)
    if device == "gpu" and not cards:
        raise gpu_error(CardError("this machine shows no NVIDIA card"))
    return Hardware(cards + cores, may_lose_cards=device == "auto")


def gpu_error(cause: CardError) -> CardError:
    return CardError(f"a GPU was asked for, but {cause}; device 'cpu' runs without one")


def visible_cards() -> list[Card]:
    """Raises CardError if there are some that cannot be reached."""
    cards = find_cards()
    if not cards and _has_nvidia_card():
        raise CardError(
            'the NVIDIA card needs the extra "cuda" (pip install ".[cuda]" in the chaosplane '
            "folder) and a driver for CUDA 12 or later"
        )
    return cards


def _checked_cards(work: Work, may_skip: bool, warn: Callable[[str], None]) -> list[Target]:
    cards, fit = visible_cards(), list[Target]()
    for card in cards:
        try:
            target = Cuda(card)
            if (key := (card, work.system, work.method)) not in _passed:
                check_card(work.system, work.method, target, work.sample())
                _passed.add(key)
            fit.append(target)
        except CardError as error:
            if not may_skip or card is cards[-1] and not fit:
                raise
            warn(f"running without the {card.name}: {error}")
    return fit


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _jax_devices(backend: str) -> list[jax.Device]:
    try:
        return jax.local_devices(backend=backend)
    except RuntimeError:
        return []


def cpu_threads() -> int:
    if text := os.environ.get(THREADS_VARIABLE, "").strip():
        if not (text.isdecimal() and 1 <= int(text) <= MAX_THREADS):
            raise InputError(
                f"{THREADS_VARIABLE} must be a whole number from 1 to {MAX_THREADS}, not {text!r}"
            )
        return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _has_nvidia_card() -> bool:
    """Whether the driver's own tool lists a card that the user has not hidden on purpose."""
    program = shutil.which("nvidia-smi")
    if program is None or os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    try:
        listing = subprocess.run([program, "-L"], capture_output=True, timeout=5)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return listing.returncode == 0 and b"GPU" in listing.stdout
