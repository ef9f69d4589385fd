"""Pseudo-arclength continuation: step along the tangent, then return to the curve at right angles.

The family's equations and Jacobians come from automatic differentiation. A condition is itself
made of those Jacobians, and is differenced; that affects how fast a point is found, not where.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chaosplane.stability.continuation.conditions import Condition
from chaosplane.stability.continuation.family import PLACE, Local

# Lengths are shares of the unit square.
_FIRST_STEP = 4e-3
_LONGEST_STEP = 0.04
_SHORTEST_STEP = 1e-6
_DELICATE = 2e-3  # a step this short means a sharp turn, which needs a more exact tangent
_SAG = 1e-4  # by which the line between two points may miss the curve
_TURN = 0.3  # radians in a step; after more, the next point may belong to another curve
_MOST_POINTS = 1500
_ITERATIONS = 10
_RETREAT = 2  # points, from where a curve is lost to where it is tried again
_AT_THE_EDGE = 1e-3  # a rate of 0 is often singular, so a curve that stops this near has arrived
_NO_ROOM = 0.03  # so is a curve's natural end
_OVERSHOOT = 1e-3  # of room, by which a step may pass that end
_PRIORITY = 100  # in least squares, of being a solution over meeting the condition
_FAINTEST = 1e-4  # of the steepest equation; below that, all the others may be rounding
_SEED_REACH = 0.02  # how far the unknowns of a seed may move in one iteration
_SEED_DRIFT = 2e-3  # and its place in all


class Foothold(NamedTuple):
    """A point with all that is needed to step from it."""

    u: np.ndarray
    local: Local
    residual: np.ndarray
    jacobian: np.ndarray
    """By the entries of u that move."""


class Trace(NamedTuple):
    points: np.ndarray
    cut_short: list[int]
    """Which of the ends, 0 and -1, could not be continued."""


class Tracer:
    """Finds the points at which a family's equations and a condition both hold."""

    def __init__(self, condition: Condition, width: int) -> None:
        self.condition, self._family = condition, condition.family
        self._moving = np.r_[0, 1, 2 + condition.free, width : width + condition.extra].astype(int)

    def settle(self, seed: np.ndarray) -> Foothold | None:
        """The point of the curve beside a seed, if there is one."""
        u, here, longest = seed, None, np.inf
        for _ in range(_ITERATIONS):
            if (here := self._foothold(u, here and here.local)) is None:
                return None
            across = self._tangent(here)[self._moving]
            step, consistent = self._step(here.jacobian, here.residual, across)
            length = np.abs(step).max()
            u = self._shifted(u, step * _SEED_REACH / max(length, _SEED_REACH))
            if np.abs(u - seed)[PLACE].max() > _SEED_DRIFT or length > longest:
                return None
            longest = max(0.7 * length, 30 * self._family.tolerance)
            if self._is_negligible(step):
                inside = _inside(u) and self.condition.room(here.local)[0] > 0
                return here._replace(u=u) if consistent and inside else None
        return None

    def trace(self, first: Foothold) -> Trace:
        """The whole curve through a point."""
        tangent = self._tangent(first)
        onward, ended = self._run_in_any_phase(first, tangent)
        if len(onward) > 1 and onward[-1] is first.u:
            return Trace(np.array(onward), [])
        backward, began = self._run_in_any_phase(first, -tangent)
        cut_short = [end for end, natural in ((0, began), (-1, ended)) if not natural]
        return Trace(np.array(backward[:0:-1] + onward), cut_short)

    def bisect(
        self,
        near: np.ndarray,
        far: np.ndarray,
        holds: Callable[[Local], bool],
        precision: float,
    ) -> np.ndarray:
        """The last point of the curve, from `near` towards `far`, at which something `holds`."""
        chord = (far - near) / np.linalg.norm(far - near)
        while np.linalg.norm(far - near) > precision:
            guess = (near + far) / 2
            base = self._foothold(guess)
            middle = None if base is None else self._correct(base, guess, chord)
            if middle is None:
                break
            near, far = (middle.u[0], far) if holds(middle) else (near, middle.u[0])
            if chord @ (far - near) < precision / 2:
                break
        return near

    def _run_in_any_phase(
        self, first: Foothold, tangent: np.ndarray
    ) -> tuple[list[np.ndarray], bool]:
        """Shooting can fail in one phase of a cycle, and go on in another."""
        points, ended = self._run(first, tangent)
        if ended or len(points) <= _RETREAT:
            return points, ended
        kept = points[:-_RETREAT]
        heading = (points[-1] - kept[-1])[PLACE]
        for phase in self._family.other_phases(kept[-1]):
            if (again := self.settle(phase)) is not None:
                onward = self._tangent(again)
                more, arrived = self._run(again, onward * np.copysign(1, onward[PLACE] @ heading))
                if arrived:
                    return kept + more[1:], True
        return points, False

    def _run(self, first: Foothold, tangent: np.ndarray) -> tuple[list[np.ndarray], bool]:
        """The points in one direction, and whether the curve really ends with them."""
        here, points, length = first, [first.u], _FIRST_STEP
        marks = self._family.traits(first.u[None]).marks
        while length > _SHORTEST_STEP and len(points) < _MOST_POINTS and not self._family.is_spent:
            guess, across, last = _predict(here.u, tangent, length)
            found = self._correct(here, guess, across)
            there = None
            if found is not None and _inside(found.u[0]):
                there = self._foothold(found.u[0], found, central=length < _DELICATE)
            if there is None:
                length = min(length, float(np.linalg.norm(guess - here.u))) / 2
                continue
            onward = self._tangent(there)
            onward *= np.copysign(1, onward @ tangent)
            strain = _strain(here.u, tangent, there.u, onward)
            if strain > 1.3:
                length = min(length, float(np.linalg.norm(guess - here.u))) / min(1.2 * strain, 4)
                continue
            before, room = (self.condition.room(each.local)[0] for each in (here, there))
            if room <= 0:
                end = self.bisect(here.u, there.u, self._has_room, _SHORTEST_STEP)
                return points if end is here.u else [*points, end], True
            if len(points) > 4 and self._passes(first.u, marks, here.u, there.u):
                return [*points, first.u], True
            points.append(there.u)
            if last:
                return points, True
            longest = _LONGEST_STEP
            if room < before:
                # A cycle that shrinks to nothing would grow again, if a step passed over its end.
                longest = min(longest, length * (0.7 * room + _OVERSHOOT) / (before - room))
            here, tangent, length = there, onward, min(longest, length / max(strain, 0.6))
        edge = np.minimum(here.u[PLACE], 1 - here.u[PLACE]).min()
        return points, edge < _AT_THE_EDGE or self.condition.room(here.local)[0] < _NO_ROOM

    def _has_room(self, local: Local) -> bool:
        return bool(self.condition.room(local)[0] > 0)

    def _passes(self, first: np.ndarray, marks: np.ndarray, a: np.ndarray, b: np.ndarray) -> bool:
        """Whether the step from a to b closes a loop. A cycle may come back in another phase."""
        chord, offset = (b - a)[PLACE], (first - a)[PLACE]
        share = offset @ chord / (chord @ chord)
        if not 0 < share <= 1 or np.linalg.norm(offset - share * chord) > 4 * _SAG:
            return False
        at_a, at_b = self._family.traits(np.array([a, b])).marks
        miss = np.abs(at_a + share * (at_b - at_a) - marks).max()
        extra = np.abs(a + share * (b - a) - first)[len(a) - self.condition.extra :]
        return bool(miss < 2e-3 + 0.1 * np.abs(at_b - at_a).max() and (extra < 1e-3).all())

    def _correct(self, base: Foothold, guess: np.ndarray, across: np.ndarray) -> Local | None:
        """Broyden's method from the Jacobian of `base`, at right angles to `across`."""
        u, jacobian, across = guess, base.jacobian, across[self._moving]
        step, before, longest = None, base.residual, _LONGEST_STEP
        for _ in range(_ITERATIONS):
            local, residuals = self._evaluate(u[None], base.local)
            if residuals is None:
                return None
            if step is not None:
                surprise = residuals[0] - before - jacobian @ step
                jacobian = jacobian + np.outer(surprise, step / (step @ step))
            before = residuals[0]
            step, consistent = self._step(jacobian, before, across)
            # Rounding must not take a point off its edge, where a delay would be negative.
            step[across == 1] = 0
            u, length = self._shifted(u, step), np.abs(step).max()
            if self._is_negligible(step):
                return local._replace(u=u[None]) if consistent else None
            if not length < longest:
                return None
            longest = 2 * length
        return None

    def _foothold(
        self, u: np.ndarray, nearby: Local | None = None, *, central: bool = False
    ) -> Foothold | None:
        """`nearby` holds the equations at or beside u. Central differences cost twice as much."""
        nearby = nearby or self._family.local(u[None], None)
        if not np.isfinite(nearby.slopes[0]).all():
            return None
        # A condition may change far faster off the solutions than along them. Differences along
        # their own directions keep the error of the former out of the tangent.
        directions, exact = np.eye(len(self._moving)), self._exact_slopes(nearby)
        known = exact.shape[1]
        directions[:known, :known] = np.linalg.svd(exact * _equal_weights(exact)[:, None])[2]
        # The model may be undefined outside the box.
        edge = np.abs(u[PLACE] - 0.5).argmax()
        directions *= np.where(directions[:, [edge]] * (u[edge] - 0.5) > 0, -1, 1)
        if central and abs(u[edge] - 0.5) < 0.5 - self._family.difference:
            directions = np.concatenate([directions, -directions])
        stencil = np.tile(u, (1 + len(directions), 1))
        stencil[1:, self._moving] += self._family.difference * directions
        local, residuals = self._evaluate(stencil, None)
        if residuals is None:
            return None
        jacobian = (residuals[1:] - residuals[0]).T @ directions / self._family.difference
        jacobian *= len(self._moving) / len(directions)
        jacobian[: len(exact), :known] = self._exact_slopes(local)
        return Foothold(u, local, residuals[0], jacobian)

    def _exact_slopes(self, local: Local) -> np.ndarray:
        free = self.condition.free
        return local.slopes[0, free][:, self._moving[: 2 + len(free)]]

    def _evaluate(self, u: np.ndarray, anchor: Local | None) -> tuple[Local, np.ndarray | None]:
        """All the residuals (point, equation), or None if any is not finite."""
        local = self._family.local(u, anchor)
        if not np.isfinite(local.slopes).all():
            return local, None
        try:
            condition = self.condition.equations(local, anchor or local)
        except np.linalg.LinAlgError:
            return local, None
        residuals = np.concatenate([local.residual[:, self.condition.free], condition], axis=1)
        return local, residuals if np.isfinite(residuals).all() else None

    def _step(
        self, jacobian: np.ndarray, residual: np.ndarray, across: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """Newton's step at right angles to `across`, and whether it satisfies every equation."""
        weights = self._weights(jacobian)
        matrix = np.concatenate([jacobian * weights[:, None], across[None]])
        wanted = np.append(-residual * weights, 0)
        step = np.linalg.lstsq(matrix, wanted)[0]
        return step, bool(np.abs(matrix @ step - wanted).max() < 10 * self._family.tolerance)

    def _is_negligible(self, step: np.ndarray) -> bool:
        """Beside a cusp the place is far better determined than the solution."""
        tolerance = self._family.tolerance
        return bool(np.abs(step[PLACE]).max() < tolerance and np.abs(step).max() < 30 * tolerance)

    def _tangent(self, here: Foothold) -> np.ndarray:
        direction = np.linalg.svd(here.jacobian * self._weights(here.jacobian)[:, None])[2][-1]
        return self._shifted(np.zeros_like(here.u), direction)

    def _weights(self, jacobian: np.ndarray) -> np.ndarray:
        """Equations weigh alike, unless there are too many: then some say nothing but rounding."""
        if len(jacobian) < len(self._moving):
            return _equal_weights(jacobian)
        is_familys = np.arange(len(jacobian)) < len(self.condition.free)
        sizes = np.abs(jacobian).max(axis=1)
        # Measured by one steep equation, the others would seem to hold at a mere fold.
        usual = np.sort(sizes)[-2] + _FAINTEST * sizes.max()
        return np.where(is_familys, _PRIORITY, 1) / (np.maximum(sizes, usual) + 1e-300)

    def _shifted(self, u: np.ndarray, step: np.ndarray) -> np.ndarray:
        u = u.copy()
        u[self._moving] += step
        return u


def _equal_weights(jacobian: np.ndarray) -> np.ndarray:
    sizes = np.abs(jacobian).max(axis=1)
    return 1 / np.where(sizes > 0, sizes, 1)


def _inside(u: np.ndarray) -> bool:
    return bool(np.abs(u[PLACE] - 0.5).max() <= 0.5)


def _predict(
    u: np.ndarray, tangent: np.ndarray, length: float
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The next guess, the direction in which it is not corrected, and whether it is on an edge."""
    heading = tangent[PLACE]
    to_edge = np.where(heading > 0, 1 - u[PLACE], u[PLACE]) / np.maximum(np.abs(heading), 1e-300)
    axis = int(to_edge.argmin())
    if to_edge[axis] > 1.2 * length:
        return u + length * tangent, tangent, False
    guess = u + to_edge[axis] * tangent
    guess[axis] = float(heading[axis] > 0)
    return guess, np.eye(len(u))[axis], True


def _strain(a: np.ndarray, tangent: np.ndarray, b: np.ndarray, onward: np.ndarray) -> float:
    """The length of the step from a to b, over the longest that the curve's bend allows."""
    length = float(np.linalg.norm(b - a)) + 1e-300
    bends = np.array([onward - tangent, 2 * ((b - a) / length - tangent)])
    sag = length * np.linalg.norm(bends[:, PLACE], axis=1).max() / 8
    return float(max(np.sqrt(sag / _SAG), np.linalg.norm(bends, axis=1).max() / _TURN))
