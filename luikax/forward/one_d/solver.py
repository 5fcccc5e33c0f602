"""The time stepper for one dimension, as a `Solver`.

Its discrete equations are in `equations`, and its formula in time is in `rodas4`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from luikax.case.description import Experiment
from luikax.case.expressions import Law
from luikax.forward.one_d.adjoint import tape_length
from luikax.forward.one_d.elements import (
    MOST_ELEMENTS,
    filled,
    first_count_and_degree,
    first_elements,
    halved,
    is_rough_inside,
    next_size,
    shared_out,
    split_where_rough,
    usual_degree,
)
from luikax.forward.one_d.grid import (
    Element,
    Grid,
    Spectrum,
    banded_shape,
    build_grid,
    elements_of,
)
from luikax.forward.one_d.run import (
    LineProblem,
    is_slow_to_compile,
    length_of_laws,
    profiles,
    run,
    step_allowance,
)
from luikax.forward.solver import Solution, Status
from luikax.forward.stepper import (
    Attempt,
    Comparison,
    RefinementRules,
    Stepper,
    is_likely_to_boil,
)
from luikax.forward.symmetry import is_mirrored
from luikax.io.fields import Fields
from luikax.physics.equations import fields_of
from luikax.physics.sensors import layer_weights
from luikax.physics.surroundings import changing_values
from luikax.physics.values import register

_FINEST_TOLERANCE = 1e-9  # aiming below this only spends minutes on rounding errors
_USUAL_STEPS = 1000.0
_MANY_STEPS = 20_000.0
_ROUGH_STEPS = 500.0
_ROUGH_STEP_TOLERANCE = 2e-3
# Each point that starts or stops boiling leaves an error of several step tolerances.
_FINER_FOR_BOILING = 8
_LARGEST_BOILING_DENSE = 28  # points; a higher degree gains little on a kink
_SMALLEST_FALLBACK = 40  # points
_LONGER_TAPE = 2  # a fallback's, over the usual one
_FINER_STEPS = 8  # a check's step tolerance is this many times tighter
# Beyond this many unknowns in a piece, a banded grid is quicker than a dense one. It
# takes longer to compile, so a first grid may be dense up to the second number.
_QUICKEST_DENSE = 140
_LARGEST_DENSE = 180
# An error this many times the tolerance is beyond a dense grid, if it lies inside the
# body or is still there on a grid of this many points.
_FRONT_ERROR = 30
_HOPEFUL_SIZE = 60
_STEPS_PER_ELEMENT = 4  # that a front may take to cross one, in a rough solve
_GAIN_BY_HALVING = 10  # the least that is expected of the error, on a banded grid
_COSTLIEST_REFINED = 30.0  # seconds, by `cost`
_HIGHEST_DEGREE = 40  # beyond it, splitting an element gains more than raising it


@dataclass(frozen=True, eq=False, kw_only=True)
class LineSolver(Stepper[Spectrum]):
    grid: Grid
    # If not 0, it solves for reverse mode, on a tape of so many steps.
    tape: int = 0

    # The finer solve has at most about an eighth of the error, so 0.85 is measured.
    rules: ClassVar[RefinementRules] = RefinementRules(
        share_in_time=0.35,
        share_in_space=0.5,
        aim_in_time=0.25,
        tightening=(0.01, 0.7),
        tightest_step=1e-12,
        many_steps=_MANY_STEPS,
    )

    @property
    def nodes(self) -> int:
        return len(self.grid.weight)

    @property
    def _unknowns(self) -> int:
        """The number of unknowns in one piece."""
        return self.nodes * len(fields_of(self.setup))

    @property
    def _banded_elements(self) -> int:
        """The number of elements in a banded grid, or 0 on a dense one."""
        elements, _ = banded_shape(self.grid) or (0, 0)
        return elements

    @property
    def cost(self) -> float:
        """Seconds per solve: 5 ms was timed for 48 unknowns at a tolerance of 1e-4.

        On a banded grid it is 0.1 s for 320, since a front takes many more steps.
        """
        steps = self.step_allowance
        if self._banded_elements:
            return 0.1 * (self._unknowns / 320) ** 1.3 * steps * self.setup.layers
        return 5e-3 * (self._unknowns / 48) ** 2.3 * steps * self.setup.layers

    @property
    def step_cost(self) -> float:
        """Seconds per step: if banded, 1 µs for each unknown, more with long laws."""
        if not self._banded_elements:
            return super().step_cost
        length = sum(length_of_laws(each.material) for each in self.setup.regions)
        return 1e-6 * (1 + length / 15) * self._unknowns * self.setup.layers

    @property
    def step_allowance(self) -> float:
        return step_allowance(self.step_tolerance)

    @property
    def memory(self) -> float:
        """Bytes per solve: a step holds about 25 matrices for each layer."""
        columns = 40 if self._banded_elements else self._unknowns
        return 200.0 * self._unknowns * columns * self.setup.layers

    @property
    def _problem(self) -> LineProblem:
        return LineProblem(
            self.solved_setup, self.grid, self.step_tolerance, self.most_steps
        )

    def attempt(self, parameters: Mapping[str, Any], times: Any) -> Attempt[Spectrum]:
        return run(self._problem, parameters, times, tape=self.tape)

    def prepare(self, parameters: Mapping[str, float], times: np.ndarray) -> None:
        run.prepare(self.finer()._problem, parameters, times, tape=self.tape)

    def with_boiling(self) -> Self:
        return replace(
            self,
            boils=True,
            step_tolerance=min(self.step_tolerance, self.accuracy / _FINER_FOR_BOILING),
            most_steps=max(self.most_steps, _MANY_STEPS),
        )

    def rough(self) -> Self:
        steps = _ROUGH_STEPS + _STEPS_PER_ELEMENT * self._banded_elements
        return replace(
            self,
            step_tolerance=max(self.step_tolerance, _ROUGH_STEP_TOLERANCE),
            most_steps=min(self.most_steps, steps),
        )

    def finer(self) -> Self:
        elements = elements_of(self.grid)
        if self._banded_elements:
            finer = self._on(halved(elements), banded=True)
        else:
            finer = self._on(filled(elements, next_size(elements)))
        return replace(finer, step_tolerance=self.step_tolerance / _FINER_STEPS)

    def refined_in_space(self, comparison: Comparison[Spectrum]) -> Self:
        """Raise the degrees if that looks to be enough, and otherwise split.

        A front, or more points than a dense matrix can bear, calls for a banded grid.
        """
        if self._banded_elements:
            return self._with_more_elements(comparison)
        elements = elements_of(self.grid)
        size = next_size(elements)
        if self.boils and comparison.usual.solution.boiling_share > 1:
            if size > _LARGEST_BOILING_DENSE:
                return self._banded(comparison.usual.detail)
            return self._on(filled(elements, size))
        now = float(self.roughness(comparison.usual.detail))
        then = float(self.finer().roughness(comparison.finer.detail))
        # Errors fall somewhat faster than the last coefficients do, and at least
        # fourfold. Three quarters of the tolerance would still pass in most cases.
        share_left = min((then / now) ** 1.5, 0.25) if then < now else 0.25
        is_enough = comparison.error_in_space * share_left < 0.75 * self.accuracy
        is_large = size * len(fields_of(self.setup)) > _QUICKEST_DENSE
        is_far_off = comparison.error_in_space > _FRONT_ERROR * self.accuracy
        is_front = is_rough_inside(elements, comparison.usual.detail)
        is_hopeless = is_far_off and (is_front or size > _HOPEFUL_SIZE)
        if is_large or (is_hopeless and not is_enough):
            return self._banded(comparison.usual.detail)
        if is_enough and max(each.degree for each in elements) < _HIGHEST_DEGREE:
            return self._on(filled(elements, size))
        return self._split(comparison.usual.detail, size)

    def _with_more_elements(self, comparison: Comparison[Spectrum]) -> Self:
        """The solver with twice the elements, or four times if twice is too few."""
        count = self._banded_elements
        if count >= MOST_ELEMENTS or self.cost > _COSTLIEST_REFINED:
            return self
        is_far_off = comparison.error_in_space > _GAIN_BY_HALVING**2 * self.accuracy
        count = min(count * (4 if is_far_off else 2), MOST_ELEMENTS)
        if comparison.finer.status != Status.SOLVED:
            return self._banded(comparison.usual.detail, count)
        return self._banded(comparison.finer.detail, count, self.finer().grid)

    def roughness(self, spectrum: Spectrum) -> jax.Array:
        """The largest of the elements' last coefficients: a sign of the error."""
        width = self.grid.element_end - self.grid.element_start
        return (spectrum.largest * self.grid.is_tail * width**0.5).max()

    def with_fallback(
        self, parameters: Mapping[str, float], times: np.ndarray
    ) -> "LineSolverWithFallback":
        attempt = jax.device_get(self.attempt(parameters, times))
        spectrum = attempt.detail
        elements = elements_of(self.grid)
        size = next_size(filled(elements, next_size(elements)))  # two sizes up
        size = max(size, _SMALLEST_FALLBACK)
        if self._banded_elements:
            finer = self._banded(spectrum, 2 * self._banded_elements)
        elif size * len(fields_of(self.setup)) > 2 * _QUICKEST_DENSE:
            finer = self._banded(spectrum)
        else:
            finer = self._split(spectrum, size)
        fallback = replace(
            finer,
            step_tolerance=self.step_tolerance / 4,
            most_steps=max(self.most_steps, _MANY_STEPS),
            boils=self.setup.boils,
        )
        # The roughness is commonly ten times the error that goes with it.
        limit = max(2 * float(self.roughness(spectrum)), 10 * self.accuracy)
        steps = int(attempt.steps) if attempt.status == Status.SOLVED else 0
        return LineSolverWithFallback(self, fallback, limit, tape_length(steps))

    def fields(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        layer: int | None = None,
    ) -> Fields:
        weights = layer_weights(self.setup, layer)
        found = profiles(self._problem, parameters, times, weights)
        positions, (T, X, moved) = jax.device_get(found)
        # Where two elements meet, each has a point of its own. Both stay if X jumps.
        is_kept = np.append(True, self.grid.mode[1:] > 0)
        if self.setup.has_jumps:
            is_kept[1:] |= np.diff(self.grid.region) > 0
        kept = np.flatnonzero(is_kept)
        places = np.vstack([positions, moved])[:, kept]
        if is_mirrored(self.setup, parameters):
            places = places[:, -1:] + np.hstack([-places[:, :0:-1], places])
            kept = np.concatenate([kept[:0:-1], kept])
        moved = places[1:] if self.setup.shrinks else None
        return Fields(times, places[0], T[:, kept], X[:, kept], moved_points=moved)

    def _banded(
        self, spectrum: Spectrum | None, count: int = 0, grid: Grid | None = None
    ) -> Self:
        """The solver on a banded grid. `spectrum` is from `grid`, or else its own."""
        elements = elements_of(self.grid if grid is None else grid)
        fewest, degree = first_count_and_degree(self.accuracy, self.boils)
        count = max(count, fewest)
        while count < 2 * len(self.setup.regions):
            count *= 2
        chosen = shared_out(elements, spectrum, count, degree)
        solver = self._on(chosen, banded=True)
        return replace(solver, most_steps=max(self.most_steps, _MANY_STEPS))

    def _split(self, spectrum: Spectrum, size: int) -> Self:
        degree = usual_degree(self.accuracy)
        elements = elements_of(self.grid)
        return self._on(split_where_rough(elements, spectrum, degree, size))

    def _on(self, elements: Sequence[Element], banded: bool = False) -> Self:
        grid = build_grid(tuple(elements), self.setup.shape.radial_power, banded)
        return replace(self, grid=grid)


@dataclass(frozen=True, eq=False)
class LineSolverWithFallback:
    """Solves again on a finer grid if the solution is much rougher than was checked."""

    usual: LineSolver
    fallback: LineSolver
    roughness_limit: float
    tape: int  # the steps that reverse mode keeps in memory

    def in_reverse(self) -> "LineSolverWithFallback":
        usual = replace(self.usual, tape=self.tape)
        fallback = replace(self.fallback, tape=_LONGER_TAPE * self.tape)
        return replace(self, usual=usual, fallback=fallback)

    def solve(self, parameters: Mapping[str, Any], times: jax.Array) -> Solution:
        def solve_if_smooth(solver: LineSolver, times: jax.Array) -> Solution:
            attempt = solver.attempt(parameters, times)
            solution = attempt.solution
            if solver.leaves_out_boiling:
                solution = solution.unless_it_boils()
            is_rough = solver.roughness(attempt.detail) > self.roughness_limit
            status = jnp.where(is_rough, int(Status.UNRESOLVED), solution.status)
            return solution._replace(status=status)

        first = solve_if_smooth(self.usual, times)
        has_failed = first.status != Status.SOLVED
        # Under `vmap` both branches run, so a solve that is not needed has no length.
        return lax.cond(
            has_failed,
            lambda: solve_if_smooth(self.fallback, jnp.where(has_failed, times, 0.0)),
            lambda: first,
        ).spoilt_if_failed()


register(LineSolver, "tape", "boils")
register(LineSolverWithFallback, "tape")


def line_solver(
    experiment: Experiment, parameters: Mapping[str, float], times: np.ndarray
) -> LineSolver:
    """A first solver for these values, which `resolve` has yet to check."""
    setup = experiment.setup
    tolerance = max(experiment.solver.tolerance, _FINEST_TOLERANCE)
    first_time = float(times[times > 0].min(initial=np.inf))
    boils = is_likely_to_boil(setup, parameters)
    solved = replace(setup, boils=boils)
    elements = first_elements(solved, parameters, first_time, tolerance)
    # A signal is allowed steps for each corner, but a formula's cycles are not counted.
    may_cycle = any(isinstance(value, Law) for value in changing_values(setup))
    solver = LineSolver(
        setup=setup,
        grid=build_grid(tuple(elements), setup.shape.radial_power),
        accuracy=tolerance,
        step_tolerance=tolerance,
        most_steps=_MANY_STEPS if may_cycle else _USUAL_STEPS,
    )
    if boils:
        solver = solver.with_boiling()
    if is_slow_to_compile(setup):
        # Each size of grid takes longer to compile than a fine one takes to solve, so
        # the first should be the last.
        fewest, _ = first_count_and_degree(tolerance)
        return solver._banded(None, 2 * fewest)
    return solver._banded(None) if solver._unknowns > _LARGEST_DENSE else solver
