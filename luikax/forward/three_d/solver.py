"""The time stepper for three dimensions, as a `Solver`.

Its discrete equations are in `equations`, and its formula in time is in `bdf`.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Self

import jax
import numpy as np

from luikax.case.description import Experiment
from luikax.errors import Notice
from luikax.forward.stepper import (
    Attempt,
    Comparison,
    RefinementRules,
    Stepper,
    is_likely_to_boil,
    relative_error,
)
from luikax.forward.symmetry import has_no_direction
from luikax.forward.three_d.box_layout import box_layout
from luikax.forward.three_d.grid import DrawnBody, Layout
from luikax.forward.three_d.mesh_layout import mesh_layout
from luikax.forward.three_d.run import SolidProblem, Survey, run, states, survey
from luikax.io.fields import Fields
from luikax.io.meshes import refine_mesh
from luikax.physics.equations import Entry, idle_conductances
from luikax.physics.sensors import layer_weights
from luikax.physics.values import register
from luikax.runtime.placement import place_for, placed

_USUAL_SOLVES = 2  # on one grid: its own, and one with shorter steps
_MANY_STEPS = 5000.0
_ROUGH_STEPS = 300.0
_ROUGH_STEP_TOLERANCE = 3e-3
_FINER_STEPS = 5  # a check's step tolerance is this many times tighter
# The first step tolerance, as a share of the tolerance. A box shares it with its grid.
_FIRST_SHARE_ON_BOX = 1 / 10
_FIRST_SHARE_ON_MESH = 1 / 5
# The coarsest box meets about this tolerance, and each level gains this factor.
_TOLERANCE_AT_LEVEL_0 = 2e-3
_GAIN_PER_LEVEL = 5
_MOST_BOX_NODES = 150_000  # in the grid of a check
# Beyond this many nodes, one more check would cost far more than all before it.
_COSTLY_NODES = 8_000
_LEAST_ORDER = 3  # in the width of the elements; the lowest that was seen on a front
_INFERRED_SHARE = 0.8  # an error that is only inferred must leave this margin


@dataclass(frozen=True, eq=False, kw_only=True)
class SolidSolver(Stepper[None]):
    layout: Layout
    idle: tuple[Entry, ...]  # the conductances that are 0
    # The user's mesh, and each refinement of it before the one in use.
    coarser: tuple[Layout, ...] = ()

    # The finer solve may have a third of the error, so only 0.65 is measured.
    rules: ClassVar[RefinementRules] = RefinementRules(
        share_in_time=0.25,
        share_in_space=0.4,
        aim_in_time=0.15,
        tightening=(0.02, 0.6),
        tightest_step=1e-10,
        many_steps=_MANY_STEPS,
    )

    @property
    def nodes(self) -> int:
        return self.layout.nodes

    @property
    def cost(self) -> float:
        """Seconds per solve: 30 µs a node was timed, and 6 times that with heat."""
        per_node = 1.8e-4 if self.setup.is_coupled else 3e-5
        steps = (1e-4 / self.step_tolerance) ** 0.2
        return per_node * (self.nodes * self.setup.layers + 100) * steps

    @property
    def memory(self) -> float:
        return 3000.0 * self.nodes * self.setup.layers

    @property
    def _problem(self) -> SolidProblem:
        return SolidProblem(
            setup=self.solved_setup,
            layout=self.layout,
            idle=self.idle,
            step_tolerance=self.step_tolerance,
            most_steps=self.most_steps,
        )

    def _placed(self) -> AbstractContextManager[None]:
        """A large mesh is wide work by itself. A trace has its place already."""
        if isinstance(self.step_tolerance, jax.core.Tracer):
            return nullcontext()
        return placed(place_for(1, self.cost, lanes=1, rounds=_USUAL_SOLVES))

    def attempt(self, parameters: Mapping[str, Any], times: Any) -> Attempt[None]:
        with self._placed():
            return run(self._problem, parameters, times)

    def rough(self) -> Self:
        return replace(
            self,
            step_tolerance=max(self.step_tolerance, _ROUGH_STEP_TOLERANCE),
            most_steps=_ROUGH_STEPS,
        )

    def finer(self) -> Self:
        return replace(
            self,
            layout=self.layout.finer(self.setup),
            step_tolerance=self.step_tolerance / _FINER_STEPS,
        )

    def refined_in_space(self, comparison: Comparison[None]) -> Self:
        layout = self.layout.finer(self.setup)
        if layout is self.layout or layout.finer(self.setup).nodes > _MOST_BOX_NODES:
            return self
        return replace(self, layout=layout)

    def inferred_error(self, improved: Self, comparison: Comparison[None]) -> float:
        """Richardson's estimate of what is left on the finer of two grids."""
        is_costly = improved.nodes > max(_COSTLY_NODES, self.nodes)
        if not is_costly or not np.isfinite(comparison.error_in_time):
            return np.inf
        narrowing = (improved.nodes / self.nodes) ** (1 / self.layout.dimensions)
        in_space = comparison.error_in_space / (narrowing**_LEAST_ORDER - 1)
        budget_in_time = self.rules.share_in_time * self.accuracy
        error = in_space + min(comparison.error_in_time, budget_in_time)
        return error if error <= _INFERRED_SHARE * self.accuracy else np.inf

    def notices(
        self, parameters: Mapping[str, float], times: np.ndarray, finer: Attempt[None]
    ) -> tuple[Notice, ...]:
        if self.layout.refinable:
            return ()
        if not self.coarser:
            message = (
                "The mesh fixes the error in space, and only the error in time was "
                "checked. Set refine = 1 in [solver] to see how much the readings move "
                "on a finer mesh."
            )
            return (Notice("mesh_unchecked", message),)
        attempts = [
            replace(self.finer(), layout=layout).attempt(parameters, times)
            for layout in self.coarser
        ]
        moves = [
            _as_percentage(relative_error(one.solution.readings, other))
            for one, other in pairwise([*jax.device_get(attempts), finer])
        ]
        message = (
            f"Refining the mesh to {self.layout.cell_count:,} cells moved the readings "
            f"by {', then by '.join(moves)} of their range, at most. About a third of "
            "the last move may remain; the tolerance is "
            f"{_as_percentage(self.accuracy)}."
        )
        return (Notice("mesh_refinement", message),)

    def fields(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        layer: int | None = None,
    ) -> Fields:
        weights = layer_weights(self.setup, layer)
        with self._placed():
            solved = states(self._problem, parameters, times, weights)
        found, swelling = jax.device_get(solved)
        body = self.layout.drawing(np.asarray(survey(self.setup, parameters).size))
        rows = np.ones_like(body.sources)
        if self.setup.has_jumps:
            body, regions = _parted(body)
            rows = 1 + regions
        moved = (
            np.cbrt(swelling)[:, None, None] * body.points
            if self.setup.shrinks
            else None
        )
        return Fields(
            times=times,
            points=body.points,
            temperature=found[:, 0, body.sources],
            moisture=found[:, rows, body.sources],
            cells=body.cells,
            cell_regions=body.cell_regions,
            moved_points=moved,
        )


register(SolidSolver, "idle", "boils")


def solid_solver(
    experiment: Experiment, parameters: Mapping[str, float], times: np.ndarray
) -> SolidSolver:
    """A first solver for these values, which `resolve` has yet to check."""
    setup = experiment.setup
    tolerance = experiment.solver.tolerance
    found = jax.device_get(survey(setup, parameters))
    layouts: list[Layout]
    if experiment.mesh is None:
        layouts = [_first_box(experiment, parameters, times, found)]
        first_share = _FIRST_SHARE_ON_BOX
    else:
        layouts = [
            mesh_layout(
                refine_mesh(experiment.mesh, count), setup, found.sensor_positions
            )
            for count in range(experiment.solver.refine + 1)
        ]
        first_share = _FIRST_SHARE_ON_MESH
    return SolidSolver(
        setup=setup,
        layout=layouts[-1],
        coarser=tuple(layouts[:-1]),
        idle=idle_conductances(setup),
        accuracy=tolerance,
        step_tolerance=first_share * tolerance,
        most_steps=_MANY_STEPS,
        boils=is_likely_to_boil(setup, parameters),
    )


def _first_box(
    experiment: Experiment,
    parameters: Mapping[str, float],
    times: np.ndarray,
    found: Survey,
) -> Layout:
    first_and_last = np.array([times[times > 0].min(initial=times[-1]), times[-1]])
    depths = np.sqrt(np.nan_to_num(found.diffusivities)[..., None] * first_and_last)
    tightening = _TOLERANCE_AT_LEVEL_0 / experiment.solver.tolerance
    return box_layout(
        experiment.setup,
        size=np.where(found.size > 0, found.size, 1.0),  # a solve reports a bad size
        depths=depths,
        level=max(0, round(np.log(tightening) / np.log(_GAIN_PER_LEVEL))),
        use_symmetry=has_no_direction(experiment.setup, parameters),
    )


def _parted(body: DrawnBody) -> tuple[DrawnBody, np.ndarray]:
    """The body with points of its own for each region, and each point's region."""
    count = len(body.points)
    keys, cells = np.unique(
        body.cell_regions[:, None] * count + body.cells, return_inverse=True
    )
    regions, points = np.divmod(keys, count)
    parted = DrawnBody(
        points=body.points[points],
        cells=cells.reshape(body.cells.shape),
        cell_regions=body.cell_regions,
        sources=body.sources[points],
    )
    return parted, regions


def _as_percentage(share: float) -> str:
    return f"{100 * share:.2g} %" if np.isfinite(share) else "an unknown share"
