"""The sweep loop: a thread for each target draws points from one feed into its own pool."""

import queue
import threading
from collections.abc import Callable, Generator, Iterable
from typing import Generic, Protocol

import numpy as np

from chaosplane.compiler.lowering.code import Unsupported
from chaosplane.compiler.targets.cuda.driver import CardError
from chaosplane.compiler.targets.target import Target, slow_path_message
from chaosplane.engine.devices import Hardware, gpu_error
from chaosplane.engine.feed import Feed, Key, Labelled, Points
from chaosplane.engine.pool import Pool
from chaosplane.integrate.method import Method
from chaosplane.models.system import System
from chaosplane.results.variables import Values
from chaosplane.stability.pointwise import on_host

# Points are admitted in such pieces, since only then is it known how much memory their lanes need.
_PIECE = 2048
_IDLE_SECONDS = 0.02
# Outcomes, or a warning. A worker's last word is None, or its error.
Message = Labelled | str | BaseException | None


class Listener(Protocol):
    """Called in the caller's thread."""

    def advance(self, runs: int) -> None: ...

    def warn(self, message: str) -> None:
        """The same message may come many times."""


def label_parts(
    system: System,
    method: Method,
    parts: Iterable[tuple[Key, Callable[[], Points]]],
    hardware: Hardware,
    listener: Listener,
    total: float = np.inf,
) -> Generator[tuple[Key, Values], None, None]:
    """Label the points of each part, and yield the parts as they finish.

    Pools are refilled across parts, so none idles at the end of one. Closing the generator stops
    the workers after their current launch. The `total` number of points, if known, lets a small
    sweep be shared among all the threads.
    """
    cards = sum(target.is_card for target in hardware.targets)
    working = len(hardware.targets)
    feed = Feed(parts, hardware.targets, total)
    crew = _Crew(system, method, feed, hardware.may_lose_cards)
    for target in hardware.targets:
        arguments = target, total / (cards or working)
        threading.Thread(target=crew.work, args=arguments, name="chaosplane", daemon=True).start()
    try:
        while working:
            message = crew.messages.get()
            if isinstance(message, Labelled):
                listener.advance(len(message.tickets))
                yield from feed.file(message)
            elif isinstance(message, str):
                listener.warn(message)
            else:
                working -= 1
                if message is not None:
                    raise message
    finally:
        crew.stop.set()
        while working:
            working -= not isinstance(crew.messages.get(), Labelled | str)


class _Crew(Generic[Key]):
    """What the worker threads share."""

    def __init__(
        self, system: System, method: Method, feed: Feed[Key], may_lose_cards: bool
    ) -> None:
        self._system, self._method, self._feed = system, method, feed
        self._may_lose_cards, self.stop = may_lose_cards, threading.Event()
        # Bounded, so that a slow store holds the workers back and memory stays flat.
        self.messages: queue.Queue[Message] = queue.Queue(maxsize=256)

    def work(self, target: Target, share: float) -> None:
        try:
            with on_host(), np.errstate(all="ignore"):
                if target.is_card:
                    self._work_on_card(target, share)
                else:
                    self._run(Pool(self._system, self._method, target, share), target)
            self.messages.put(None)
        except BaseException as error:
            self.messages.put(error)

    def _work_on_card(self, target: Target, share: float) -> None:
        pool = None
        try:
            pool = Pool(self._system, self._method, target, share)
            self._run(pool, target)
        except CardError as error:
            if not self._may_lose_cards:
                raise gpu_error(error) from None
            self.messages.put(f"going on without the {target.name}: {error}")
        except Unsupported as error:
            self.messages.put(f"going on with the CPU: chaosplane cannot compile {error} for a GPU")
        if pool and pool.busy:
            self._feed.give_back(pool.give_up())
        self._feed.retire_card()

    def _run(self, pool: Pool, target: Target) -> None:
        feed, is_card, told = self._feed, target.is_card, set[str]()
        while not self.stop.is_set() and (pool.busy or not feed.is_finished_for(is_card)):
            self._fill(pool, target)
            if not pool.busy:
                self.stop.wait(0 if feed.is_finished_for(is_card) else _IDLE_SECONDS)
            for result in pool.advance(more_coming=feed.has_fresh_for(is_card)):
                if not isinstance(result, Labelled):
                    feed.give_back(result)
                elif len(result.tickets):
                    self.messages.put(result)
            for reason in pool.slow_because - told:
                told.add(reason)
                self.messages.put(slow_path_message(reason))

    def _fill(self, pool: Pool, target: Target) -> None:
        for first in range(0, room := pool.room, _PIECE):
            count = min(_PIECE, room - first)
            if pool.has_memory and (
                issued := self._feed.take(count, target, wait=not pool.running)
            ):
                pool.admit(*issued)
