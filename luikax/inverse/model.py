"""What estimation asks of a model.

A model maps a vector x of unknowns to a flat vector of predictions, which are NaN
where it fails. `Linearisable` is enough for a local descent, linear intervals and
profiles. `Model` adds what annealing, the bootstrap and the control of a solver's
error need.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from luikax.errors import Notice

if TYPE_CHECKING:
    import jax

ModelT = TypeVar("ModelT", bound="Linearisable", covariant=True)


class Linearisable(Protocol):
    """A model that gives its predictions and their Jacobian at one point at a time."""

    @property
    def cost(self) -> float:
        """Roughly the seconds that one evaluation takes.

        It sets default budgets. It is never a measured time, so that runs repeat.
        """

    @property
    def accuracy(self) -> float:
        """The error of the predictions as a share of their range.

        It is the solver's tolerance, and no fit goes finer.
        """

    def linearise(self, x: np.ndarray, /) -> tuple[np.ndarray, np.ndarray]:
        """The predictions, and their Jacobian shaped (readings, unknowns)."""

    def rough(self) -> Self:
        """The model at a looser tolerance and with a cap on its steps, for exploring.

        It runs the same compiled program. A model with no such form returns itself.
        """


class Checked(NamedTuple, Generic[ModelT]):
    """What `Model.resolve` found at one point."""

    # It meets the tolerance there. It is the same object if it already did.
    model: ModelT
    # The most accurate that the check computed.
    predictions: np.ndarray
    # By experiment, the lowest and highest value of each field, shaped (fields, 2).
    visited: Mapping[str, np.ndarray]
    warnings: tuple[Notice, ...]


class Model(Linearisable, Protocol):
    """A model that JAX can trace, and that can check and refine its discretisation.

    It is a pytree, so that it can be an argument of a compiled program, and new
    numbers never cause a new compilation.
    """

    @property
    def memory(self) -> float:
        """Roughly the bytes that one evaluation needs."""

    def __call__(self, x: "jax.Array", /) -> "jax.Array":
        """The predictions, under `jit`, `vmap` and `jacfwd`, but not reverse mode."""

    def predict(self, x: np.ndarray, /) -> np.ndarray:
        """The predictions alone, by a compiled program."""

    def prepare(self, x: np.ndarray, /) -> None:
        """Start to compile, in the background, what `resolve` will need near x."""

    def resolve(
        self, x: np.ndarray, predictions: np.ndarray | None = None
    ) -> Checked[Self]:
        """Measure the discretisation error at x, and refine if it is too large.

        The model's `predictions` at x, if they are in hand, can save a solve.
        Raises SolveError, with the reason, if a solve fails at x.
        """

    def finer(self) -> Self:
        """A more accurate model, against which this one's error can be measured.

        An exact model returns itself.
        """
