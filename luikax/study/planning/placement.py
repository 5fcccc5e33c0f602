"""The constraints on where a design may put sensors: apart, and inside the body."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.case.description import Experiment, Probe
from luikax.case.expressions import Law
from luikax.physics.values import evaluate
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.programs import program
from luikax.study.model import CaseModel
from luikax.study.planning.forecast import PerParameter

# Two sensors in one place have no direction in which to part, without this.
_NUDGE = 1e-12
# The share of the body's size that a sensor stays within.
_INSIDE = 0.999
# The spacing is about a tenth of the body, so this makes both kinds of excess alike.
_SPACING_WEIGHT = 0.1


class _Rule(NamedTuple):
    """Two points that keep a distance, or a coordinate and the size that bounds it."""

    words: str
    one: tuple[Law, ...]
    other: tuple[Law, ...]


@dataclass(frozen=True)
class Placement:
    """The constraints that the varied settings could break."""

    spacing: float
    apart: list[_Rule]
    inside: list[_Rule]

    @classmethod
    def of(cls, model: CaseModel, varied: set[str], spacing: float) -> "Placement":
        apart = []
        inside = []
        for experiment in model.experiments:
            if spacing:
                apart += _moving_pairs(experiment, varied, spacing)
            inside += _could_fall_outside(experiment, varied)
        return cls(spacing, apart=apart, inside=inside)

    @property
    def rules(self) -> list[str]:
        """In words, in the order of `excess`."""
        return [rule.words for rule in (*self.apart, *self.inside)]

    def excess(
        self, model: CaseModel, x: PerParameter
    ) -> tuple[Float[np.ndarray, " rules"], Float[np.ndarray, "rules parameters"]]:
        """How far each rule is broken, and the derivatives of that in x."""
        if not self.apart and not self.inside:
            return np.zeros(0), np.zeros((0, x.size))
        apart = [(rule.one, rule.other) for rule in self.apart]
        inside = [(rule.one, rule.other) for rule in self.inside]
        found = _excess(apart, inside, self.spacing, model.values, x, names=model.names)
        return jax.device_get(found)


def _point_sensors(experiment: Experiment) -> list[tuple[str, Probe]]:
    pairs = zip(experiment.sensors, experiment.setup.probes, strict=True)
    return [(experiment.key(sensor), probe) for sensor, probe in pairs if probe.at]


def _moving_pairs(
    experiment: Experiment, varied: set[str], spacing: float
) -> list[_Rule]:
    """Each two sensors that measure the same thing, where a setting moves either."""
    rules = []
    for (first, one), (second, other) in combinations(_point_sensors(experiment), 2):
        moves = any(law.names & varied for law in (*one.at, *other.at))
        if moves and (one.measures, one.layer) == (other.measures, other.layer):
            words = f"{first} and {second} {spacing:g} apart"
            rules.append(_Rule(words, one.at, other.at))
    return rules


def _could_fall_outside(experiment: Experiment, varied: set[str]) -> list[_Rule]:
    """Each sensor that does not move with a size that is varied."""
    rules = []
    for key, probe in _point_sensors(experiment):
        # A mesh has no size.
        for at, size in zip(probe.at, experiment.setup.size, strict=False):
            if size.names & varied and not at.names & size.names:
                rules.append(_Rule(f"{key} inside the body", (at,), (size,)))
    return rules


@program("names")
def _excess(
    apart: list[tuple[tuple[Law, ...], tuple[Law, ...]]],
    inside: list[tuple[tuple[Law, ...], tuple[Law, ...]]],
    spacing: float,
    values: dict[str, Any],
    x: Float[Array, " parameters"],
    *,
    names: tuple[str, ...],
) -> tuple[Float[Array, " rules"], Float[Array, "rules parameters"]]:
    def excess(x: Float[Array, " parameters"]) -> Float[Array, " rules"]:
        parameters = values | dict(zip(names, x, strict=True))

        def point(laws: tuple[Law, ...]) -> Float[Array, " coordinates"]:
            return jnp.stack([evaluate(law, parameters) for law in laws])

        found = []
        for one, other in apart:
            distance = jnp.linalg.norm((point(one) - point(other)) / spacing + _NUDGE)
            found.append(_SPACING_WEIGHT * (1 - distance))
        for at, size in inside:
            found.append((point(at) / point(size))[0] - _INSIDE)
        return jnp.stack(found)

    return value_and_jacobian(excess, x)
