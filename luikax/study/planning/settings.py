"""Searches a case's settings for those that score best within its constraints."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.case.design import DesignOptions
from luikax.errors import InputError, SolveError
from luikax.inverse.arrays import Jacobian, PerReading
from luikax.inverse.constrained import (
    Appraisal,
    Found,
    PerSetting,
    best_of,
    starting_points,
)
from luikax.inverse.design import criterion
from luikax.inverse.prior import Priors
from luikax.inverse.problem import Series
from luikax.inverse.unknown import Transform
from luikax.runtime.batches import CHEAP
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.programs import program
from luikax.study.model import CaseModel
from luikax.study.planning.forecast import Forecast, PerParameter
from luikax.study.planning.placement import Placement

# The derivatives of x in the coordinates of the unit box.
Tangents = Float[np.ndarray, "settings parameters"]

# A range that spans more than this ratio is searched on its logarithm.
_DECADE = 10
# The seconds that scoring a design takes, beside its solves.
_OVERHEAD = 1e-3
# Settings are sampled for about this many seconds, within these counts for each one.
_SAMPLING_SECONDS = 2
_SAMPLES_PER_SETTING = (6, 100)
_LEAST_SAMPLES_PER_START = 4
# There are as many starts as take this long for one step each, within these counts.
_STEP_SECONDS = 0.5
_FEWEST_STARTS = 2
_MOST_STARTS_PER_SETTING = 4
# How often the search goes on, after the solver had to be refined where it ended.
_MOST_REFINEMENTS = 3
# An excess below this is rounding.
_ROUNDING = 1e-9


class Outcome(NamedTuple):
    """The forecast at the best settings, and how many starts reached them."""

    forecast: Forecast
    starts: int
    starts_at_best: int


class _Limit(NamedTuple):
    series: Series
    highest: float
    # The range of the readings and the limit, in which an excess is measured.
    span: float


class _Linearised(NamedTuple):
    """The readings and their Jacobian, and the slopes of both along each setting."""

    readings: PerReading
    jacobian: Jacobian
    reading_slopes: Float[np.ndarray, "readings settings"]
    jacobian_slopes: Float[np.ndarray, "readings unknowns settings"]


def best_settings(
    start: Forecast,
    options: DesignOptions,
    source: str,
    starts: int | None,
    seed: int,
) -> Outcome:
    """Search for the best settings, which `start` holds in its x."""
    if shortage := start.shortage():
        raise InputError(f"{source}: no design can help. {shortage}")
    return _SettingsSearch(start, options, source).run(starts, seed)


class _UnitBox:
    """Maps a point u of the unit box to settings.

    Each is low + u (high − low), or low (high / low)^u if it spans over a decade.
    """

    def __init__(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.low, self.high = np.array(list(ranges.values())).T
        self.size = len(ranges)
        self.transform = Transform((self.low > 0) & (self.high > _DECADE * self.low))
        self.width = self.transform.step(self.low, self.high)

    def point(self, settings: PerSetting) -> PerSetting:
        inside = np.clip(settings, self.low, self.high)
        return self.transform.step(self.low, inside) / self.width

    def settings(self, point: PerSetting) -> tuple[PerSetting, PerSetting]:
        """The settings, and the derivative of each in its own coordinate."""
        settings = self.transform.move(self.low, point * self.width)
        slopes = self.transform.slope(settings) * self.width
        # The ends are met exactly, whatever the rounding.
        inside = np.clip(settings, self.low, self.high)
        return np.where(point >= 1, self.high, inside), slopes


class _SettingsSearch:
    def __init__(self, start: Forecast, options: DesignOptions, source: str) -> None:
        varied = options.vary
        # It follows the search, and its solver is refined as needed.
        self.forecast = start
        self.source = source
        self.criterion = options.criterion
        self.box = _UnitBox(varied)
        self.columns = [start.model.names.index(name) for name in varied]
        self.first_point = self.box.point(start.x[self.columns])
        self.weights = start.weights()
        self.limits = _limits(start, options.limit)
        self.placement = Placement.of(start.model, set(varied), options.spacing)

    def run(self, starts: int | None, seed: int) -> Outcome:
        samples, starts = self._effort(starts)
        # The resolution must serve the whole box.
        if self.forecast.model.cost < CHEAP:
            for corner in (np.zeros(self.box.size), np.ones(self.box.size)):
                with suppress(SolveError):
                    self.forecast = self._forecast_at(corner)
        points = starting_points(
            self._appraise, self.first_point, samples, starts, seed
        )
        if not points:
            raise SolveError(
                "The solve failed at every setting tried. "
                "Check the ranges in [design] vary."
            )
        self._check_determined(self._forecast_at(points[0].point))
        best, reached = best_of(self._appraise, [each.point for each in points])
        best = self._resolved(best or points[0])
        self._check_constraints(best)
        return Outcome(self.forecast, starts=len(points), starts_at_best=reached)

    def _effort(self, starts: int | None) -> tuple[int, int]:
        """How many settings to sample, and from how many of them to descend."""
        model = self.forecast.model
        size = self.box.size
        seconds_each = _OVERHEAD + model.cost * (1 + len(model.names))
        fewest, most = (size * count for count in _SAMPLES_PER_SETTING)
        samples = int(np.clip(_SAMPLING_SECONDS / seconds_each, fewest, most))
        if starts is None:
            affordable = _STEP_SECONDS / (seconds_each * (1 + size))
            most_starts = _MOST_STARTS_PER_SETTING * size
            starts = int(np.clip(affordable, _FEWEST_STARTS, most_starts))
        return max(samples, _LEAST_SAMPLES_PER_START * starts), starts

    def _resolved(self, best: Found) -> Found:
        """Move the forecast to the best point, and go on if it needs a finer solve."""
        for _ in range(_MOST_REFINEMENTS):
            model = self.forecast.model
            self.forecast = self._forecast_at(best.point)
            if self.forecast.model is model:
                return best
            refined, _ = best_of(self._appraise, [best.point])
            if refined is None:
                return best
            best = refined
        self.forecast = self._forecast_at(best.point)
        return best

    def _check_determined(self, forecast: Forecast) -> None:
        information = forecast.information
        if information.undetermined:
            reasons = " ".join(warning.message for warning in information.warnings)
            raise InputError(
                f"{self.source}: no setting that was tried determines every unknown. "
                f"{reasons}"
            )

    def _check_constraints(self, best: Found) -> None:
        rules = [
            f"{limit.series.name} at or below {limit.highest:g}"
            for limit in self.limits
        ]
        rules += self.placement.rules
        pairs = zip(rules, best.excess, strict=True)
        broken = [rule for rule, excess in pairs if excess > _ROUNDING]
        if broken:
            raise SolveError(
                f"No setting was found that keeps {' and '.join(broken)}. "
                "Widen the ranges in [design] vary, or relax limit or spacing."
            )

    def _forecast_at(self, point: PerSetting) -> Forecast:
        x, _ = self._parameters(point)
        return self.forecast.moved(x)

    def _parameters(self, point: PerSetting) -> tuple[PerParameter, Tangents]:
        settings, slopes = self.box.settings(point)
        x = self.forecast.x.copy()
        x[self.columns] = settings
        tangents = np.zeros((point.size, x.size))
        tangents[range(point.size), self.columns] = slopes
        return x, tangents

    def _appraise(self, point: PerSetting, with_slopes: bool) -> Appraisal | None:
        x, tangents = self._parameters(point)
        if not with_slopes:
            tangents = tangents[:0]
        found = self._linearised(x, tangents)
        needed = (found.readings, found.jacobian, found.jacobian_slopes)
        if not all(np.isfinite(array).all() for array in needed):
            return None
        score, score_slopes = self._score(found, x, tangents)
        over_limits, limit_slopes = self._over_limits(found)
        misplaced, by_x = self.placement.excess(self.forecast.model, x)
        return Appraisal(
            score=score,
            excess=np.concatenate([over_limits, misplaced]),
            score_slopes=score_slopes,
            excess_slopes=np.vstack([limit_slopes, by_x @ tangents.T]),
        )

    def _linearised(self, x: PerParameter, tangents: Tangents) -> _Linearised:
        model = self.forecast.model
        count = len(self.forecast.unknowns)
        if len(tangents):
            values, slopes = jax.device_get(_curvature(model, x, tangents, count=count))
            return _Linearised(*values, *slopes)
        readings, jacobian = model.linearise(x)
        return _Linearised(
            readings=readings,
            jacobian=jacobian[:, :count],
            reading_slopes=np.zeros((readings.size, 0)),
            jacobian_slopes=np.zeros((readings.size, count, 0)),
        )

    def _score(
        self, found: _Linearised, x: PerParameter, tangents: Tangents
    ) -> tuple[float, PerSetting]:
        """The criterion of S = W J P, whose slopes are W (J′ P + J P′).

        P′ is not 0 where a setting is an unknown too, as a heat flux can be. The priors
        add their rows to S.
        """
        count = len(self.forecast.unknowns)
        scales = np.where(x[:count] != 0, x[:count], self.forecast.scales)
        scale_slopes = tangents[:, :count].T
        slopes = found.jacobian_slopes * scales[:, None]
        slopes = slopes + found.jacobian[:, :, None] * scale_slopes
        weights = self.weights[:, None]
        scaled = found.jacobian * scales * weights
        slopes = slopes * weights[:, :, None]

        priors = Priors.of(unknown.prior for unknown in self.forecast.unknowns)
        of_priors = priors.weighted_jacobian(x[:count])
        # A row on the logarithm is the same at any value.
        moving = np.where(priors.logarithmic[:, None], 0.0, of_priors)
        return criterion(
            self.criterion,
            np.vstack([scaled, of_priors * scales]),
            np.concatenate([slopes, moving[:, :, None] * scale_slopes]),
        )

    def _over_limits(
        self, found: _Linearised
    ) -> tuple[Float[np.ndarray, " limits"], Float[np.ndarray, "limits settings"]]:
        """How far each limited sensor's highest reading is over, and the slopes."""
        # Both this solve and the one that checks the design may err by the tolerance.
        margin = 2 * self.forecast.model.accuracy
        excess = np.empty(len(self.limits))
        slopes = np.empty((len(self.limits), found.reading_slopes.shape[1]))
        for index, (series, highest, span) in enumerate(self.limits):
            peak = series.rows.start + np.argmax(found.readings[series.rows])
            excess[index] = (found.readings[peak] - highest) / span + margin
            slopes[index] = found.reading_slopes[peak] / span
        return excess, slopes


def _limits(start: Forecast, highest_by_name: Mapping[str, float]) -> list[_Limit]:
    """The limits by series. Each names a key, or a sensor in all the experiments."""
    limits = []
    for series in start.model.series:
        names = (series.name, start.model.sensors[series.name].name)
        for name, highest in highest_by_name.items():
            if name in names:
                span = np.ptp(np.append(start.predictions[series.rows], highest))
                limits.append(_Limit(series, highest, span or 1.0))
    return limits


@program("count")
def _curvature(
    model: CaseModel,
    x: Float[Array, " parameters"],
    tangents: Float[Array, "settings parameters"],
    *,
    count: int,
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The fields of `_Linearised`, in two pairs. The unknowns are x[:count]."""

    def linearised(x: Array) -> tuple[Array, Array]:
        def readings(unknowns: Array) -> Array:
            return model(jnp.concatenate([unknowns, x[count:]]))

        return value_and_jacobian(readings, x[:count])

    def along(tangent: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        return jax.jvp(linearised, (x,), (tangent,))

    return jax.vmap(along, out_axes=(None, -1))(tangents)
