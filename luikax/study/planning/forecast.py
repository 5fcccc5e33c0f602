"""What planned readings would tell of some unknowns, before any is taken."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from jaxtyping import Float

from luikax.case.arrays import by_entry
from luikax.case.description import Description, Parameter
from luikax.errors import Notice, SolveError, listing
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.problem import Series
from luikax.inverse.uncertainty.estimate import WEAK, finite
from luikax.inverse.uncertainty.information import Information, assess, signal_size
from luikax.spelling import option
from luikax.study.model import CaseModel

# The unknowns, and after them any settings that a design varies.
PerParameter = Float[np.ndarray, " parameters"]

# As a share of the widest range among the sensors that measure the same thing. It is a
# round guess, and a warning says so.
ASSUMED_NOISE = 0.01
# A reading that moves by less than this share of itself moves only by rounding.
_LEAST_RANGE = 1e-6


@dataclass(frozen=True, eq=False)
class Forecast:
    """A model that has been checked and linearised at x."""

    model: CaseModel
    x: PerParameter
    unknowns: tuple[Parameter, ...]
    # Of the sensors that count.
    keys: tuple[str, ...]
    # Of every sensor, as stated or as assumed.
    noise: dict[str, float]
    predictions: PerReading
    jacobian: Jacobian
    # How far the model's own predictions are from those of a finer solve.
    solver_errors: PerReading
    solver_warnings: tuple[Notice, ...]

    @classmethod
    def at(
        cls,
        model: CaseModel,
        x: PerParameter,
        unknowns: Sequence[Parameter],
        keys: Sequence[str],
        noise: Mapping[str, float] | None = None,
    ) -> "Forecast":
        """Linearise a model at x.

        `noise` keeps an earlier forecast's assumptions, so that the two compare.
        """
        checked = model.resolve(x)
        own_predictions, jacobian = checked.model.linearise(x)
        jacobian = jacobian[:, : len(unknowns)]
        is_broken = ~np.isfinite(jacobian).all(axis=0)
        if is_broken.any():
            names = [unknown.name for unknown in compress(unknowns, is_broken)]
            raise SolveError(
                f"The readings have no finite derivative in {listing(names)}. "
                "Check the laws there."
            )
        return cls(
            model=checked.model,
            x=x,
            unknowns=tuple(unknowns),
            keys=tuple(keys),
            noise=_noise_levels(model, checked.predictions) | dict(noise or {}),
            predictions=checked.predictions,
            jacobian=jacobian,
            solver_errors=own_predictions - checked.predictions,
            solver_warnings=checked.warnings,
        )

    def moved(self, x: PerParameter, model: CaseModel | None = None) -> "Forecast":
        return Forecast.at(model or self.model, x, self.unknowns, self.keys, self.noise)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(unknown.name for unknown in self.unknowns)

    @property
    def values(self) -> PerUnknown:
        return self.x[: len(self.unknowns)]

    def value_of(self, name: str) -> float:
        """The value of an unknown or of a setting."""
        return float(self.x[self.model.names.index(name)])

    @property
    def scales(self) -> PerUnknown:
        """The scale P of each unknown: its value, with the guess standing in for 0."""
        pairs = zip(self.values, self.unknowns, strict=True)
        return np.array([value or unknown.guess or 1.0 for value, unknown in pairs])

    @property
    def series(self) -> list[Series]:
        """The series of the sensors that count."""
        return [series for series in self.model.series if series.name in self.keys]

    def weights(self, keys: Sequence[str] | None = None) -> PerReading:
        """1 / noise for each reading of these sensors, and 0 for the others."""
        counted = self.keys if keys is None else keys
        weights = np.zeros(self.predictions.size)
        for series in self.model.series:
            if series.name in counted:
                weights[series.rows] = 1 / self.noise[series.name]
        return weights

    @cached_property
    def finer_jacobian(self) -> Jacobian:
        _, jacobian = self.model.finer().linearise(self.x)
        return jacobian[:, : len(self.unknowns)]

    def signal(self, weights: PerReading) -> float:
        rows = [series.rows for series in self.model.series]
        with np.errstate(divide="ignore"):
            return signal_size(self.predictions, 1 / weights, rows)

    def information_with(self, keys: Sequence[str]) -> Information:
        return pooled([(self, self.weights(keys))])

    @cached_property
    def information(self) -> Information:
        return self.information_with(self.keys)

    @property
    def standard_errors(self) -> dict[str, float | None]:
        return errors_by_name(self.information)

    def shortage(self) -> str | None:
        """Why there are too few readings, if there are."""
        needed = sum(unknown.prior is None for unknown in self.unknowns)
        times = [series.times for series in self.series]
        count = sum(each.size for each in times)
        # A reading at time 0 tells nothing of how the body dries, nor does a repeat.
        distinct = sum(np.unique(each[each > 0]).size for each in times)
        if distinct >= needed:
            return None
        if count >= needed and not self.information.undetermined:
            return None
        readings = "1 reading" if count == 1 else f"{count} readings"
        return (
            f"{readings} cannot determine {needed} unknowns: each unknown needs a "
            "reading of its own after time 0, and in practice many. Add readings or "
            "sensors, or fix some unknowns."
        )

    @property
    def warnings(self) -> tuple[Notice, ...]:
        notices = (*self.solver_warnings, *self._assumed_noise())
        if shortage := self.shortage():
            return (*notices, Notice("too_few_readings", shortage))
        return (*notices, *self.information.warnings, *self._weaknesses())

    def _assumed_noise(self) -> Iterable[Notice]:
        assumed = [
            f"{series.name} ({self.noise[series.name]:.2g})"
            for series in self.series
            if not series.noise_stated
        ]
        if assumed:
            message = (
                f"No noise is stated for {listing(assumed)}, so "
                f"{100 * ASSUMED_NOISE:g} % of the range is assumed. The standard "
                "errors rest on it: give each sensor its noise."
            )
            yield Notice("assumed_noise", message)

    def _weaknesses(self) -> Iterable[Notice]:
        """Warn of unknowns with little effect, or much the same effect as others."""
        errors = self.information.standard_errors
        sizes = np.abs(self.scales)
        is_weak = np.isfinite(errors) & (errors > WEAK * sizes)
        # With all else known, an unknown's relative error would be 1 / effect.
        weighted = self.jacobian * self.weights()[:, None]
        effects = np.linalg.norm(weighted, axis=0) * sizes
        is_weak_alone = is_weak & (effects * WEAK < 1)
        if names := list(compress(self.names, is_weak_alone)):
            message = (
                f"The readings respond too little to estimate {listing(names)}, "
                "even with all else known."
            )
            yield Notice("weak", message)
        if names := list(compress(self.names, is_weak & ~is_weak_alone)):
            message = (
                f"{listing(names)} could be estimated alone, but the unknowns' effects "
                "are too alike to estimate them together. Fix one, or see what another "
                f"sensor would add: give `design` {option('rank', True)}."
            )
            yield Notice("too_alike", message)


def _noise_levels(model: CaseModel, predictions: PerReading) -> dict[str, float]:
    """Each sensor's stated noise, or else an assumed one.

    Sensors that measure the same thing share one assumption, since otherwise one that
    hardly moves would be taken for very precise.
    """
    widest: dict[str, float] = {}
    for series in model.series:
        readings = predictions[series.rows]
        measures = model.sensors[series.name].measures
        span = float(np.ptp(readings))
        if span <= _LEAST_RANGE * abs(readings[0]):
            span = 0.0
        widest[measures] = max(widest.get(measures, 0.0), span)
    levels = {}
    for series in model.series:
        sensor = model.sensors[series.name]
        first_reading = float(predictions[series.rows.start])
        size = widest[sensor.measures] or abs(first_reading) or 1.0
        levels[series.name] = sensor.noise or ASSUMED_NOISE * size
    return levels


def pooled(parts: Sequence[tuple[Forecast, PerReading]]) -> Information:
    """The information in several forecasts at the same values, each with weights."""

    def finer() -> Jacobian:
        blocks = [part.finer_jacobian * weights[:, None] for part, weights in parts]
        return np.vstack(blocks)

    first, _ = parts[0]
    jacobian = np.vstack([part.jacobian * weights[:, None] for part, weights in parts])
    signals = [part.signal(weights) for part, weights in parts]
    errors = np.concatenate([part.solver_errors * weights for part, weights in parts])
    return assess(
        jacobian,
        first.values,
        first.unknowns,
        accuracy=max(part.model.accuracy for part, _ in parts),
        signal=float(np.linalg.norm(signals)),
        error=float(np.linalg.norm(errors)),
        finer=finer,
    )


def errors_by_name(information: Information) -> dict[str, float | None]:
    errors = map(finite, information.standard_errors)
    return dict(zip(information.names, errors, strict=True))


def forecast(
    description: Description,
    unknowns: Sequence[Parameter],
    keys: Sequence[str],
    settings: Iterable[str] = (),
) -> Forecast:
    """The forecast at the case's values. x also holds the parameters in `settings`."""
    unknown_names = [unknown.name for unknown in unknowns]
    names = tuple(dict.fromkeys([*unknown_names, *settings]))
    model = CaseModel.build(description, names, {})
    values = by_entry(description.values)
    x = np.array([values[name] for name in names])
    return Forecast.at(model, x, unknowns, keys)
