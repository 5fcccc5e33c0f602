"""A model whose residuals are independent, though the readings' errors are not.

In units of the noise, the errors have the covariance I + B Bᵀ. If B = U Σ Vᵀ, its
inverse root is I − U C Uᵀ, where C = I − (I + Σ²)^−½. Adding U C Uᵀ times the residuals
to the predictions therefore turns least squares into generalised least squares, for
every search and every kind of interval.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from jax.tree_util import register_dataclass
from jaxtyping import Float

from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.error_model.sizes import Errors
from luikax.inverse.error_model.sources import PACES
from luikax.inverse.model import Checked, Model
from luikax.inverse.problem import Problem

# A direction whose Σ² is below this is left out, since it changes nothing.
_NEGLIGIBLE = 1e-9
_LEFT_OF_THE_ERROR = 0.3


@register_dataclass
@dataclass(frozen=True, eq=False)
class Whitened:
    inner: Model
    measured: PerReading
    noise: PerReading
    # U, and the diagonal of C.
    directions: Float[np.ndarray, "readings directions"]
    shares: Float[np.ndarray, " directions"]
    # The standard deviation of each reading about the model, at its own run's pace.
    about_the_model: PerReading

    @property
    def cost(self) -> float:
        return self.inner.cost

    @property
    def accuracy(self) -> float:
        """The solver's error is smooth, so most of it is taken up as a misfit."""
        return _LEFT_OF_THE_ERROR * self.inner.accuracy

    @property
    def memory(self) -> float:
        return self.inner.memory

    def __call__(self, x: Any, /) -> Any:
        return self._whitened(self.inner(x))

    def predict(self, x: PerUnknown, /) -> PerReading:
        return self._whitened(self.inner.predict(x))

    def linearise(self, x: PerUnknown, /) -> tuple[PerReading, Jacobian]:
        predictions, jacobian = self.inner.linearise(x)
        return self._whitened(predictions), jacobian - self._taken_up(jacobian)

    def prepare(self, x: PerUnknown, /) -> None:
        self.inner.prepare(x)

    def resolve(
        self, x: PerUnknown, predictions: PerReading | None = None
    ) -> Checked[Self]:
        checked = self.inner.resolve(x)
        better = self._whitened(checked.predictions)
        model = self._around(checked.model)
        return Checked(model, better, checked.visited, checked.warnings)

    def rough(self) -> Self:
        return self._around(self.inner.rough())

    def finer(self) -> Self:
        return self._around(self.inner.finer())

    def _around(self, inner: Model) -> Self:
        return self if inner is self.inner else replace(self, inner=inner)

    def _whitened(self, predictions: Any) -> Any:
        misses = self.measured - predictions
        return predictions + self._taken_up(misses[:, None])[:, 0]

    def _taken_up(self, columns: Any) -> Any:
        along = self.directions.T @ (columns / self.noise[:, None])
        return self.noise[:, None] * (self.directions @ (self.shares[:, None] * along))


def whitened(problem: Problem[Any], errors: Errors) -> Problem[Model]:
    """The problem of the same readings under these errors, whose noise is known."""
    columns = errors.columns / errors.noise[:, None]
    squares, mixtures = np.linalg.eigh(columns.T @ columns)
    kept = squares > _NEGLIGIBLE * max(squares.max(), 1.0)
    directions = columns @ mixtures[:, kept] / np.sqrt(squares[None, kept])
    shares = 1 - 1 / np.sqrt(1 + squares[kept])
    misfits = [
        errors.size(e.name) * e.columns for e in errors.sources if e.name not in PACES
    ]
    about = np.hypot(errors.white, np.linalg.norm(np.hstack(misfits), axis=1))
    parts = (problem.measured, errors.noise, directions, shares, about)
    return replace(
        problem,
        model=Whitened(problem.model, *parts),
        noise=errors.noise,
        series=tuple(replace(each, noise_stated=True) for each in problem.series),
    )


def unwhitened(model: Model) -> Model:
    return model.inner if isinstance(model, Whitened) else model
