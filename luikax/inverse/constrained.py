"""Minimises a score in the unit box, under constraints c ≤ 0, from several starts.

The design of an experiment and the best drying programme both use it. Each start
descends by SciPy's SLSQP (Kraft 1988, A Software Package for Sequential Quadratic
Programming), with the exact slopes that the caller supplies.

SLSQP creeps where constraints curve or a solver adds noise, since its line search then
refuses good steps (the Maratos effect). So a descent that stalls begins again, with its
estimate of the curvature forgotten, until beginning again gains nothing. One that
has run off, as a long step can past a kink, goes back, and keeps to a smaller box.
"""

import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from luikax.runtime import progress
from luikax.runtime.programs import in_parallel

PerSetting = Float[np.ndarray, " settings"]
PerConstraint = Float[np.ndarray, " constraints"]

# The samples overhang the box by this share, so that some lie on its bounds.
_OVERHANG = 0.1
_STARTS_APART = 0.15  # in at least one coordinate of the unit box
_ON_A_BOUND = 1e-9
# What a failed solve adds to the score, so that the line search turns back.
_FAILURE = 1e3
# Progress is judged by the score plus so many times the violation.
_PENALTY = 3.0
# A descent has stalled after so many steps with no progress, or so many tries of one.
_IDLE_STEPS = 4
_TRIES_OF_A_STEP = 2
# A descent has run off if it ends this far above the least merit that it has seen. It
# may then move so far in each coordinate before it begins again.
_RUN_OFF = 0.5
_REACHES = (1.0, 0.15, 0.04)


class Appraisal(NamedTuple):
    """A point's score, lower being better, and how far it breaks each constraint."""

    score: float
    excess: PerConstraint  # c, in units of order 1
    # Both are empty unless they were asked for.
    score_slopes: PerSetting
    excess_slopes: Float[np.ndarray, "constraints settings"]


# Takes a point of the unit box, and whether slopes are wanted. None is a failed solve.
Appraiser = Callable[[PerSetting, bool], Appraisal | None]


class Found(NamedTuple):
    point: PerSetting
    score: float
    excess: PerConstraint

    @property
    def violation(self) -> float:
        return float(self.excess.max(initial=0.0))

    @property
    def merit(self) -> float:
        return self.score + _PENALTY * self.violation

    @property
    def rank(self) -> tuple[float, float]:
        """The key for sorting points, by which keeping the constraints comes first."""
        return self.violation, self.score


class Effort(NamedTuple):
    """How far a descent goes."""

    # A fall in the score that is not worth another step.
    precision: float = 1e-7
    # It aims this far inside each constraint, so that it ends on the right side.
    margin: float = 1e-5
    most_steps: int = 200
    # SLSQP first takes the curvature to be 1, in a box of these widths.
    widths: PerSetting | float = 3.0
    # Starts whose scores end this near count as having reached the same point.
    same_score: float = 1e-3


_THOROUGH = Effort()


def spread_of_points(
    first: PerSetting, samples: int, seed: int
) -> Float[np.ndarray, "points settings"]:
    """The point `first`, and a Latin hypercube of `samples` more."""
    generator = np.random.default_rng(seed)
    strata = np.array([generator.permutation(samples) for _ in first]).T
    shares = (strata + generator.uniform(size=strata.shape)) / samples
    hypercube = np.clip((1 + 2 * _OVERHANG) * shares - _OVERHANG, 0, 1)
    return np.unique(np.vstack([first, hypercube]), axis=0)


def starting_points(
    appraise: Appraiser, first: PerSetting, samples: int, starts: int, seed: int
) -> list[Found]:
    """The best points that lie apart, from a spread of them."""
    points = spread_of_points(first, samples, seed)
    solved = []
    for done, point in enumerate(points):
        progress.note(f"trying setting {done + 1} of {len(points)}")
        if (here := appraise(point, False)) is not None:
            solved.append(Found(point, here.score, here.excess))
    chosen: list[Found] = []
    for found in sorted(solved, key=lambda each: each.rank):
        distances = [np.abs(found.point - other.point).max() for other in chosen]
        if min(distances, default=np.inf) > _STARTS_APART:
            chosen.append(found)
    return chosen[:starts]


def best_of(
    appraise: Appraiser, starts: Sequence[PerSetting], effort: Effort = _THOROUGH
) -> tuple[Found | None, int]:
    """The best point that any start leads to, and how many did as well.

    The point is None if no start can be solved. The starts run on all the cores.
    """
    given_up = threading.Event()
    progress.note(f"improving {len(starts)} starts" if len(starts) > 1 else "refining")
    descents = [_Descent(appraise, effort, given_up) for _ in starts]
    pairs = zip(descents, starts, strict=True)
    try:
        with warnings.catch_warnings():
            # Its steps can pass a bound by a rounding error.
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            ends = in_parallel([partial(each.run, start) for each, start in pairs])
    finally:
        given_up.set()  # after Ctrl-C, the other threads stop at their next solve
    results = [each for each in ends if each is not None]
    if not results:
        return None, 0
    best = min(results, key=lambda each: each.rank)
    as_good = [
        each.violation == best.violation and each.score < best.score + effort.same_score
        for each in results
    ]
    return best, sum(as_good)


class _CannotGoOn(Exception):
    """Raised where a point has no slopes, or the search was interrupted."""


class _Stalled(Exception):
    pass


class _Descent:
    """SLSQP from one start. It keeps the best of all the points that it visits."""

    def __init__(
        self, appraise: Appraiser, effort: Effort, given_up: threading.Event
    ) -> None:
        self.appraise = appraise
        self.effort = effort
        self.given_up = given_up
        self.best: Found | None = None
        self.least_merit: Found | None = None
        # SLSQP asks for the score, the constraints and their slopes one at a time.
        self.known: dict[tuple[bytes, bool], Appraisal | None] = {}
        # Since it last began: the points where it took slopes, and those tried since.
        self.steps: list[Found] = []
        self.tries: list[Found | None] = []

    def run(self, start: PerSetting) -> Found | None:
        steps_left = self.effort.most_steps
        reach, *smaller = _REACHES
        with suppress(_CannotGoOn):
            while steps_left > 0:
                before = self.best
                has_converged = self._descend(start, steps_left, reach)
                steps_left -= len(self.steps)
                assert self.least_merit is not None
                if smaller and self.steps[-1].merit > self.least_merit.merit + _RUN_OFF:
                    start, reach = self.least_merit.point, smaller.pop(0)
                    continue
                is_done = has_converged and self._so_far.violation == 0 and reach == 1
                if is_done or (before is not None and not self._has_gained_on(before)):
                    break
                start = (self._refused_but_nearer() or self.steps[-1]).point
        return self.best

    def _descend(self, start: PerSetting, most_steps: int, reach: float) -> bool:
        from scipy.optimize import minimize

        widths = np.broadcast_to(self.effort.widths, start.shape)
        ends = np.clip([start - reach, start + reach], 0, 1) * widths[None, :]
        self.steps = []
        constraints = []
        if self._linearised(start * widths).excess.size:
            room = {"type": "ineq", "fun": self._room, "jac": self._room_slopes}
            constraints.append(room)
        with suppress(_Stalled):
            return bool(
                minimize(
                    self._score,
                    start * widths,
                    jac=self._score_slopes,
                    method="SLSQP",
                    bounds=ends.T,
                    constraints=constraints,
                    options={"ftol": self.effort.precision, "maxiter": most_steps},
                ).success
            )
        return False

    @property
    def _so_far(self) -> Found:
        assert self.best is not None
        return self.best

    def _has_gained_on(self, before: Found) -> bool:
        now = self._so_far
        if before.violation > 0:
            return now.violation < 0.9 * before.violation
        least = min(each.merit for each in (now, *self.steps))
        is_new = least < self.steps[0].merit - self.effort.precision
        return is_new or now.score < before.score - self.effort.precision

    def _visit(self, place: PerSetting, *, with_slopes: bool) -> Appraisal | None:
        """Appraise a place in SLSQP's box, unless it is known already."""
        if self.given_up.is_set():
            raise _CannotGoOn
        key = place.tobytes()
        for is_full in (True, with_slopes):
            if (key, is_full) in self.known:
                return self.known[key, is_full]
        if not with_slopes and self._is_creeping():
            raise _Stalled
        here = self.appraise(self._point(place), with_slopes)
        if with_slopes:
            self.known.clear()
        self.known[key, with_slopes] = here
        found = here and Found(self._point(place), here.score, here.excess)
        self.tries.append(found)
        if found and (self.best is None or found.rank < self.best.rank):
            self.best = found
        if found and (self.least_merit is None or found.merit < self.least_merit.merit):
            self.least_merit = found
        return here

    def _is_creeping(self) -> bool:
        """Whether a step has had too many tries. A first may rightly need many."""
        if len(self.tries) < _TRIES_OF_A_STEP or any(
            each is None for each in self.tries
        ):
            return False
        return len(self.steps) > 1 or self._refused_but_nearer() is not None

    def _refused_but_nearer(self) -> Found | None:
        """The whole of the last step, if it came nearer to keeping the constraints."""
        whole = self.tries[0] if self.tries else None
        return whole if whole and whole.violation < self.steps[-1].violation else None

    def _point(self, place: PerSetting) -> PerSetting:
        point = place / self.effort.widths
        point[point < _ON_A_BOUND] = 0.0
        point[point > 1 - _ON_A_BOUND] = 1.0
        return point

    def _linearised(self, place: PerSetting) -> Appraisal:
        here = self._visit(place, with_slopes=True)
        if here is None:
            raise _CannotGoOn
        point = self._point(place)
        if not (self.steps and np.array_equal(point, self.steps[-1].point)):
            self.steps.append(Found(point, here.score, here.excess))
            self.tries = []
            merits = [each.merit for each in self.steps]
            earlier = min(merits[:-_IDLE_STEPS], default=np.inf)
            if min(merits) > earlier - self.effort.precision:
                raise _Stalled
        return here

    def _score(self, place: PerSetting) -> float:
        here = self._visit(place, with_slopes=False)
        return self._so_far.score + _FAILURE if here is None else here.score

    def _score_slopes(self, place: PerSetting) -> PerSetting:
        return self._linearised(place).score_slopes / self.effort.widths

    def _room(self, place: PerSetting) -> PerConstraint:
        here = self._visit(place, with_slopes=False) or self._so_far
        return -here.excess - self.effort.margin

    def _room_slopes(self, place: PerSetting) -> np.ndarray:
        return -self._linearised(place).excess_slopes / self.effort.widths
