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
from luikax.case.ownership import seen_by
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
    experiment: str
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
            moved = set(seen_by(experiment.name, dict.fromkeys(varied)))
            if spacing:
                apart += _moving_pairs(experiment, moved, spacing)
            inside += _could_fall_outside(experiment, moved)
        return cls(spacing, apart=apart, inside=inside)

    @property
    def rules(self) -> list[str]:
        """The constraints in words, in the order of `excess`."""
        return [rule.words for rule in (*self.apart, *self.inside)]

    def excess(
        self, model: CaseModel, x: PerParameter
    ) -> tuple[Float[np.ndarray, " rules"], Float[np.ndarray, "rules parameters"]]:
        """How far each rule is broken, and the derivatives of that in x."""
        if not self.apart and not self.inside:
            return np.zeros(0), np.zeros((0, x.size))
        apart = [(rule.one, rule.other) for rule in self.apart]
        inside = [(rule.one, rule.other) for rule in self.inside]
        owners = tuple(rule.experiment for rule in (*self.apart, *self.inside))
        arrays = (apart, inside, self.spacing, model.values, x)
        found = _excess(*arrays, names=model.names, owners=owners)
        return jax.device_get(found)


def _point_sensors(experiment: Experiment) -> list[tuple[str, Probe]]:
    pairs = zip(experiment.sensors, experiment.setup.probes, strict=True)
    return [(experiment.key(sensor), probe) for sensor, probe in pairs if probe.at]


def _moving_pairs(
    experiment: Experiment, varied: set[str], spacing: float
) -> list[_Rule]:
    """A rule for each two sensors of one kind, where a setting moves either."""
    rules = []
    for (first, one), (second, other) in combinations(_point_sensors(experiment), 2):
        moves = any(law.names & varied for law in (*one.at, *other.at))
        if moves and (one.measures, one.layer) == (other.measures, other.layer):
            words = f"{first} and {second} {spacing:g} apart"
            rules.append(_Rule(words, experiment.name, one.at, other.at))
    return rules


def _could_fall_outside(experiment: Experiment, varied: set[str]) -> list[_Rule]:
    """A rule for each sensor that does not move with a size that is varied."""
    rules = []
    for key, probe in _point_sensors(experiment):
        # A mesh has no size.
        for at, size in zip(probe.at, experiment.setup.size, strict=False):
            if size.names & varied and not at.names & size.names:
                words = f"{key} inside the body"
                rules.append(_Rule(words, experiment.name, (at,), (size,)))
    return rules


@program("names", "owners")
def _excess(
    apart: list[tuple[tuple[Law, ...], tuple[Law, ...]]],
    inside: list[tuple[tuple[Law, ...], tuple[Law, ...]]],
    spacing: float,
    values: dict[str, Any],
    x: Float[Array, " parameters"],
    *,
    names: tuple[str, ...],
    owners: tuple[str, ...],
) -> tuple[Float[Array, " rules"], Float[Array, "rules parameters"]]:
    def excess(x: Float[Array, " parameters"]) -> Float[Array, " rules"]:
        parameters = values | dict(zip(names, x, strict=True))

        def point(laws: tuple[Law, ...], owner: str) -> Float[Array, " coordinates"]:
            own = seen_by(owner, parameters)
            return jnp.stack([evaluate(law, own) for law in laws])

        found = []
        for (one, other), owner in zip(apart, owners, strict=False):
            between = point(one, owner) - point(other, owner)
            distance = jnp.linalg.norm(between / spacing + _NUDGE)
            found.append(_SPACING_WEIGHT * (1 - distance))
        for (at, size), owner in zip(inside, owners[len(apart) :], strict=True):
            found.append((point(at, owner) / point(size, owner))[0] - _INSIDE)
        return jnp.stack(found)

    return value_and_jacobian(excess, x)
