"""The exact solution as a `Solver`.

A solve takes the coefficients of B ∂u/∂t = ∇²u from `linear`, evaluates the Laplace
transform û at the nodes s_k of a contour, and sums

    u(t) = Re Σ w_k exp(s_k t) s_k û(s_k)

at every time (Weideman and Trefethen 2007). There is no grid and no time step. Where
the contour does not suit the parameter values, the status is `UNRESOLVED`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from luikax.case.description import Experiment, Probe, Setup
from luikax.case.formulas import plain_value
from luikax.case.values import POSITION_SLACK
from luikax.forward.exact.contour import Contour, ContourPlan, Inversion
from luikax.forward.exact.contour_choice import (
    ERROR_EXPONENT,
    FINE_ERROR_EXPONENT,
    choose_contour,
    fallback_contours,
)
from luikax.forward.exact.fallback import ExactSolverWithFallback
from luikax.forward.exact.linear import LinearPhysics
from luikax.forward.exact.matrices import Matrix, MatrixRoot
from luikax.forward.exact.poles import all_poles_enclosed
from luikax.forward.exact.scope import FIELDS_READ
from luikax.forward.exact.system import LinearSystem
from luikax.forward.exact.transform import LaplaceSolution, laplace_solution
from luikax.forward.solver import LastState, Resolved, Solution, Solvable, Status
from luikax.io.fields import Fields
from luikax.physics.equations import Field, State, fields_of
from luikax.physics.values import register
from luikax.runtime.programs import program

# These constants are empirical.
_SECONDS_PER_VALUE = 5e-8  # for each value of the transform
_BYTES_PER_VALUE = 200.0
_BEST_ACCURACY = 1e-9  # that is ever claimed
_FINE_TOLERANCE = 1e-6  # a tolerance below this gets the fine contour
_FINER_EXPONENT = 4  # the least that `finer` adds to the error exponent
_CANCELLATION = 1e-6  # the sum on a shifted contour must keep this share of its terms
_GENERAL_SHIFT = 10.0  # a contour shifted no further still serves solutions that decay
_ANGLE_SLACK = 0.05  # a contour is kept until the poles ask for this much more angle
_SHIFT_SLACK = 1  # or for this much more shift

# Where, and at how many times after 0, the extremes of T and X are looked for.
_EXTREME_POINTS = np.array([0.0, 0.25, 0.5, 0.75, 1.0])
_EXTREME_TIMES = 63
_PROFILE_POINTS = 65


@dataclass(frozen=True)
class ExactSolver:
    """A linear setup, and the contour on which its transform is inverted."""

    setup: Setup
    plan: ContourPlan
    contour: Contour
    # For each probe, whether it is fixed at the bottom or the centre, which costs less.
    at_origin: tuple[bool, ...]
    shifted: bool  # whether the plan's shift is positive, known when compiling

    method: ClassVar[str] = "exact"

    @property
    def _transform_values(self) -> int:
        nodes = self.contour.tables.shape[-1] + self.contour.enclosing_z.size
        return nodes * (1 + len(self.setup.probes))

    @property
    def cost(self) -> float:
        return _SECONDS_PER_VALUE * self._transform_values

    @property
    def memory(self) -> float:
        return _BYTES_PER_VALUE * self._transform_values

    @property
    def accuracy(self) -> float:
        return max(math.exp(-self.plan.error_exponent), _BEST_ACCURACY)

    def prepare(self, parameters: Mapping[str, float], times: np.ndarray) -> None:
        """Do nothing, since the exact solver's programs compile quickly."""

    def rough(self) -> "ExactSolver":
        """This solver: a shorter contour would save less than compiling it costs."""
        return self

    def finer(self) -> "ExactSolver":
        exponent = max(FINE_ERROR_EXPONENT, self.plan.error_exponent + _FINER_EXPONENT)
        return self._with_plan(replace(self.plan, error_exponent=exponent))

    def with_fallback(
        self, parameters: Mapping[str, float], times: np.ndarray
    ) -> Solvable:
        """This solver, made to serve solutions that grow or oscillate too."""
        if not self.setup.is_coupled:
            return self
        bare = replace(self, setup=None)  # type: ignore[arg-type]
        fallbacks = [bare._with_plan(plan) for plan in fallback_contours(self.plan)]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *fallbacks)
        return ExactSolverWithFallback(self, stacked)

    def in_reverse(self) -> Solvable:
        return self

    def _with_plan(self, plan: ContourPlan) -> "ExactSolver":
        shifted = bool(plan.shift > 0)
        return replace(self, plan=plan, contour=plan.contour(), shifted=shifted)

    def solve(self, parameters: Mapping[str, Any], times: jax.Array) -> Solution:
        physics = LinearPhysics(self.setup, parameters)
        invert = Inversion(self.contour, times)
        system = physics.system(time_unit=invert.last)
        root = MatrixRoot.of(system.inverse_diffusivity)
        size = physics.size
        start = physics.start
        probes = self.setup.probes
        x = jnp.array([physics.position(probes[i]) for i in self._inner_probes]) / size

        body = laplace_solution(self.setup, system, root, invert.z, x)
        wanted = self._probe_transforms(body)
        transforms = jnp.stack([*wanted.values()] or [jnp.zeros_like(invert.z)])
        changes = invert(transforms, times)
        values = [[jnp.full(times.shape, value) for value in start] for _ in probes]
        for (field, probe), change in zip(wanted, changes, strict=False):
            values[probe][field] += change
        readings = physics.readings([State(*each) for each in values], times)

        # The checks and the extremes need no derivatives.
        system, root = jax.lax.stop_gradient((system, root))
        resolved = invert.covers_times & jnp.isfinite(readings).all()
        if self.setup.is_coupled:
            enclosing_z = jnp.asarray(self.contour.enclosing_z)
            resolved &= all_poles_enclosed(self.setup, system, root, enclosing_z)
        if self.shifted:
            # A shift magnifies the errors, unless the solution grows to match.
            largest = jnp.abs(changes).max(axis=1)
            needed = _CANCELLATION * invert.size_of_terms(transforms)
            resolved &= jnp.any(largest >= needed)
        laws = jnp.stack([*physics.properties(), *jax.tree.leaves(system.faces)])
        status = _status(resolved, laws, size, x)
        visited = _extremes(physics, system, root, invert)
        return Solution(
            readings=jnp.where(status == int(Status.SOLVED), readings, jnp.nan),
            status=status,
            last=LastState(jnp.zeros(()), *start, region=jnp.zeros((), int)),
            visited=visited,
            boiling_share=physics.boiling_share(visited[0, 1], times[:1]),
        )

    @property
    def _inner_probes(self) -> list[int]:
        """The probes that have a place other than the origin."""
        return [
            index
            for index, probe in enumerate(self.setup.probes)
            if probe.at and not self.at_origin[index]
        ]

    def _probe_transforms(
        self, body: LaplaceSolution
    ) -> dict[tuple[Field, int], Complex[Array, " nodes"]]:
        """s û by (field, probe), for only those fields that each probe needs."""
        inner = self._inner_probes
        transforms = {}
        for index, probe in enumerate(self.setup.probes):
            if index in inner:
                column = body.points
            elif probe.at:
                column = body.origin
            else:
                column = body.mean
            for field, entry in _by_field(column, self.setup).items():
                if field in FIELDS_READ[probe.measures]:
                    own = entry[inner.index(index)] if index in inner else entry
                    transforms[field, index] = own
        return transforms

    def resolve(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        readings: np.ndarray | None = None,
    ) -> Resolved:
        """Changes the contour if it fails here, or if a fit could soon make it fail."""
        solver = self
        solution = jax.device_get(_solve(self, dict(parameters), times))
        if solution.status in (Status.SOLVED, Status.UNRESOLVED):
            exponent = min(self.plan.error_exponent, ERROR_EXPONENT)
            ideal = choose_contour(self.setup, parameters, np.asarray(times), exponent)
            if solution.status == Status.UNRESOLVED or _is_unsuited(self.plan, ideal):
                time_ratio = max(ideal.time_ratio, self.plan.time_ratio)
                extent = max(ideal.extent, self.plan.extent)
                plan = replace(ideal, time_ratio=time_ratio, extent=extent)
                solver = self._with_plan(plan)
                solution = jax.device_get(_solve(solver, dict(parameters), times))
        error = solver.accuracy if solution.status == Status.SOLVED else np.inf
        return Resolved(solver, solution, error)

    def fields(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        layer: int | None = None,
    ) -> Fields:
        """Profiles of T and X, at Chebyshev points, which crowd toward the faces."""
        plan = choose_contour(
            self.setup, parameters, np.asarray(times), FINE_ERROR_EXPONENT
        )
        solver = self._with_plan(plan)
        x = np.sin(np.linspace(0, np.pi / 2, _PROFILE_POINTS)) ** 2
        size, (T, X) = jax.device_get(_fields(solver, dict(parameters), x, times))
        return Fields(np.asarray(times), size * x, T.T, X.T)


register(ExactSolver, "at_origin", "shifted")


def exact_solver(
    experiment: Experiment, parameters: Mapping[str, float], times: np.ndarray
) -> ExactSolver:
    """A solver for a setup with no `obstacle`, suited to these values and times."""
    setup = experiment.setup
    is_fine = experiment.solver.tolerance < _FINE_TOLERANCE
    exponent = FINE_ERROR_EXPONENT if is_fine else ERROR_EXPONENT
    # A contour for a solution that grows very fast serves no other, and a search may
    # only be starting from there.
    plan = choose_contour(
        setup, parameters, np.asarray(times), exponent, most_shift=_GENERAL_SHIFT
    )
    return ExactSolver(
        setup=setup,
        plan=plan,
        contour=plan.contour(),
        at_origin=tuple(map(_is_at_origin, setup.probes)),
        shifted=bool(plan.shift > 0),
    )


def _is_at_origin(probe: Probe) -> bool:
    return any(not law.names and plain_value(law, {}) == 0 for law in probe.at)


def _is_unsuited(plan: ContourPlan, ideal: ContourPlan) -> bool:
    """Whether the poles have come near the enclosing contour, or lie far behind it."""
    too_narrow = ideal.angle > plan.angle + _ANGLE_SLACK
    shifted_too_little = ideal.shift > plan.shift + _SHIFT_SLACK
    shifted_too_far = plan.shift > _GENERAL_SHIFT + 2 * ideal.shift
    return too_narrow or shifted_too_little or shifted_too_far


def _by_field(column: Matrix, setup: Setup) -> dict[Field, jax.Array]:
    entries = [row[0] for row in column.rows]
    return dict(zip(fields_of(setup), entries, strict=True))


def _status(
    resolved: jax.Array, laws: jax.Array, size: jax.Array, x: jax.Array
) -> jax.Array:
    """A solve's status: bad geometry, else a bad law, else an unsuited contour."""
    geometry_valid = size > 0
    geometry_valid &= jnp.all(jnp.abs(x - 0.5) <= 0.5 + POSITION_SLACK)
    status = jnp.where(resolved, int(Status.SOLVED), int(Status.UNRESOLVED))
    status = jnp.where(jnp.isfinite(laws).all(), status, int(Status.BAD_LAW))
    return jnp.where(geometry_valid, status, int(Status.BAD_GEOMETRY))


def _extremes(
    physics: LinearPhysics, system: LinearSystem, root: MatrixRoot, invert: Inversion
) -> Float[Array, "fields 2"]:
    """The lowest and highest T and X, among a few points and times."""
    powers = np.linspace(0, 1, _EXTREME_TIMES)
    times = jnp.append(0.0, invert.first * (invert.last / invert.first) ** powers)
    x = jnp.asarray(_EXTREME_POINTS)
    profiles = jax.lax.stop_gradient(_profiles(physics, system, root, invert, x, times))
    return jnp.stack([profiles.min(axis=(1, 2)), profiles.max(axis=(1, 2))], axis=1)


def _profiles(
    physics: LinearPhysics,
    system: LinearSystem,
    root: MatrixRoot,
    invert: Inversion,
    x: Float[Array, " points"],
    times: Float[Array, " times"],
) -> Float[Array, "fields points times"]:
    """The profiles of T and X, at the points x and these times."""
    body = laplace_solution(physics.setup, system, root, invert.z, x)
    transforms = list(_by_field(body.points, physics.setup).values())
    changes = invert(jnp.concatenate(transforms), times)
    changes = changes.reshape(len(transforms), x.size, times.size)
    start = jnp.stack(physics.start)[:, None, None]
    constant_fields = len(start) - len(transforms)
    return start + jnp.pad(changes, ((constant_fields, 0), (0, 0), (0, 0)))


@program()
def _solve(
    solver: ExactSolver, parameters: dict[str, float], times: jax.Array
) -> Solution:
    return solver.solve(parameters, times)


@program()
def _fields(
    solver: ExactSolver, parameters: dict[str, float], x: jax.Array, times: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The body's size, and the profiles of T and X."""
    physics = LinearPhysics(solver.setup, parameters)
    invert = Inversion(solver.contour, times)
    system = physics.system(time_unit=invert.last)
    root = MatrixRoot.of(system.inverse_diffusivity)
    return physics.size, _profiles(physics, system, root, invert, x, times)
