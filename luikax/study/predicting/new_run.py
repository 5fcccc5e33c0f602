"""A new run's curves with their bands, and its time to a target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from luikax.errors import InputError, Notice, SolveError
from luikax.inverse.uncertainty.estimate import finite
from luikax.results.prediction import PredictedCurve, PredictionRecord, TimeToTarget
from luikax.runs.drying_run import SECONDS
from luikax.runs.programmes import Changes
from luikax.runs.run import PerRow
from luikax.runs.words import duration_text, in_words
from luikax.spelling import option
from luikax.study.predicting.basis import Basis, NewRun, drier_than_measured
from luikax.study.predicting.ensemble import (
    Ensemble,
    SensorDraws,
    draw,
    first_crossings,
    lead_curves,
)
from luikax.study.predicting.next_run import next_run

Found = TypeVar("Found")

# The times that are shown, and all that are solved for. The rest lie beyond the end,
# where a faster run would be by then.
_SHOWN = 101
_SOLVED = 128
_FURTHEST = 30.0
_EARLIEST = 0.01
_ROUND = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10])
# A run has ended when this share of its change is still to come.
_LEFT_AT_THE_END = 0.005
# What a model misses fades this many standard deviations of it from the equilibrium.
_FADING = 4.0
# A band is wide if its half-width passes the first share of the curve's range, or that
# of a time passes the second share of the time.
_WIDE_BAND = 0.08
_WIDE_TIME = 0.2
_NEVER_NEGATIVE = ("moisture", "mass", "humidity", "size", "volume", "air_humidity")


class Target(NamedTuple):
    sensor: str
    value: float


@dataclass(frozen=True)
class Question:
    """What is asked of a result."""

    basis: Basis
    changes: Changes
    settings: Mapping[str, float]
    target: Target | None
    end: float | None
    level: float

    def answer(self) -> PredictionRecord:
        crossing = None
        end = self.end
        if self.target is not None:
            crossing = self._crossing(self.target)
            end = end or crossing.end
        ensemble = self._drawn(self.changes, end or self._natural_end())
        readings = {name: self._band(each) for name, each in ensemble.sensors.items()}
        warnings = [*self.basis.doubts(self.changes), *ensemble.warnings]
        warnings += _undetermined(readings)
        if crossing is not None:
            warnings += self._target_notices(crossing)
        advice = self._advice(ensemble, readings, crossing)
        if advice is not None:
            warnings.append(Notice("wide_band", f"The band is wide. {advice}"))
        stated = self.basis.stated(self.changes)
        return PredictionRecord(
            like=self.basis.like,
            conditions={name: in_words(name, value) for name, value in stated.items()},
            level=self.level,
            time=ensemble.times[:_SHOWN],
            readings=readings,
            time_to_target=None if crossing is None else crossing.time,
            next_run=advice,
            warnings=tuple(dict.fromkeys(warnings)),
            dimensionless=self._run(self.changes).description.is_dimensionless,
        )

    def _run(self, changes: Changes) -> NewRun:
        run = self.basis.new_run(changes)
        return run._replace(settings=run.settings | dict(self.settings))

    def _at_any_horizon(self, solve: Callable[[float], Found]) -> Found:
        *earlier, last = self.basis.horizons
        for horizon in earlier:
            try:
                return solve(horizon)
            except SolveError:
                continue
        return solve(last)

    def _drawn(self, changes: Changes, end: float, repeat: int = 0) -> Ensemble:
        def solve(horizon: float) -> Ensemble:
            count = _SOLVED - _SHOWN + 1
            beyond = np.geomspace(end, min(horizon, _FURTHEST) * end, count)[1:]
            times = np.append(np.linspace(0, end, _SHOWN), np.maximum(beyond, end))
            return draw(self.basis, self._run(changes), times, repeat)

        return self._at_any_horizon(solve)

    @cached_property
    def _survey(self) -> tuple[PerRow, dict[str, PerRow]]:
        """The reported model over all the times that might matter."""

        def solve(horizon: float) -> tuple[PerRow, dict[str, PerRow]]:
            shares = np.append(0, np.geomspace(_EARLIEST, horizon, _SOLVED - 1))
            times = self.basis.duration * shares
            run = self._run(self.changes)
            curves = lead_curves(self.basis, run, times)
            if not np.isfinite(list(curves.values())).all():
                drawn = draw(self.basis, run, times)  # it refines, or says why not
                curves = {name: each.value for name, each in drawn.sensors.items()}
            return times, curves

        return self._at_any_horizon(solve)

    def _natural_end(self, sensor: str | None = None) -> float:
        if sensor is None and not self.basis.runs_to_the_end:
            return self.basis.duration
        times, curves = self._survey
        curve = curves[sensor or next(iter(curves))]
        is_moving = np.abs(curve - curve[-1]) > _LEFT_AT_THE_END * np.ptp(curve)
        last = np.flatnonzero(is_moving)[-1] + 1 if is_moving.any() else -1
        end = float(times[last])
        is_repeat = not (self.changes or sensor)
        return _rounded_up(max(end, self.basis.duration) if is_repeat else end)

    def _crossing(self, target: Target) -> "_Crossing":
        times, curves = self._survey
        curve = curves[target.sensor]
        falls = bool(curve[-1] < curve[0]) if curve[-1] != curve[0] else True
        is_behind = target.value >= curve[0] if falls else target.value <= curve[0]
        (scale,) = first_crossings(
            times, curve[None, :], target.value, target.value < curve[0]
        )
        if is_behind and not 0 < scale < np.inf:
            raise InputError(
                f"{option('until')}: {target.sensor} starts at {curve[0]:.4g} and "
                f"{'falls' if falls else 'rises'}, so it does not come to "
                f'{target.value:.4g}. Check the target and its unit, as in "20 % wb".'
            )
        falls = target.value < curve[0]
        if not np.isfinite(scale):
            scale = self._natural_end(target.sensor)
        ensemble = self._drawn(self.changes, 1.5 * scale)
        own = ensemble.sensors[target.sensor]
        draws = first_crossings(
            ensemble.times, self._with_misfit(own), target.value, falls
        )
        (value,) = first_crossings(
            ensemble.times, own.value[None, :], target.value, falls
        )
        tail = (1 - self.level) / 2
        low = min(np.quantile(draws, tail, method="lower"), value)
        high = max(np.quantile(draws, 1 - tail, method="higher"), value)
        is_determined = np.isfinite(own.curves).all()
        limits = (finite(low), finite(high)) if is_determined else (None, None)
        time = TimeToTarget(target.sensor, target.value, finite(value), *limits)
        end = min(1.1 * high, 3 * scale) if is_determined else 1.5 * scale
        return _Crossing(
            time, draws, ensemble, _rounded_up(end if np.isfinite(value) else scale)
        )

    def _with_misfit(self, drawn: SensorDraws) -> np.ndarray:
        """Add the model's misfit, which moves neither the start nor the equilibrium."""
        smooth = self.basis.errors(drawn.sensor, drawn.value).smooth
        if not smooth:
            return drawn.curves
        curves = drawn.curves
        from_ends = np.minimum(
            np.abs(curves - curves[:, :1]), np.abs(curves - curves[:, -1:])
        )
        sizes = np.random.default_rng(3).standard_normal((len(curves), 1))
        return curves + sizes * np.minimum(smooth, from_ends / _FADING)

    def _band(self, drawn: SensorDraws) -> PredictedCurve:
        errors = self.basis.errors(drawn.sensor, drawn.value)
        sizes = np.random.default_rng(3).standard_normal((len(drawn.curves), 1))
        readings = (
            drawn.curves[:, :_SHOWN] + np.hypot(errors.smooth, errors.white) * sizes
        )
        tail = (1 - self.level) / 2
        low, high = np.quantile(readings, [tail, 1 - tail], axis=0)
        value = drawn.value[:_SHOWN]
        if drawn.sensor.measures in _NEVER_NEGATIVE:
            low = np.maximum(low, 0.0)
        return PredictedCurve(
            value, np.minimum(low, value), np.maximum(high, value), drawn.sensor.unit
        )

    def _target_notices(self, crossing: "_Crossing") -> list[Notice]:
        time = crossing.time
        own = crossing.ensemble.sensors[time.sensor]
        unit = f" {own.sensor.unit}" if own.sensor.unit else ""
        if time.value is None or (time.high is None and time.low is not None):
            is_level = abs(own.value[-1] - own.value[-2]) < 1e-3 * np.ptp(own.value)
            ending = "levels off at about" if is_level else "has come only to"
            goal = f"{time.sensor} to {time.target:.3g}{unit}"
            level = f"after a long time it {ending} {own.value[-1]:.3g}{unit}"
            message = f"This air cannot bring {goal}: {level}."
            if time.low is not None:
                share = round(100 * np.isfinite(crossing.draws).mean())
                message = (
                    f"This air may not bring {goal}: {level}, and only about {share} % "
                    f"of new runs would get there, after {duration_text(time.low)} or "
                    "more."
                )
            message += " Use warmer or drier air, or a nearer target."
            code = "unreachable" if time.value is None else "may_not_reach"
            return [Notice(code, message)]
        driest = self.basis.driest
        is_reached = time.value is not None
        if is_reached and driest is not None and time.target < driest < own.value[0]:
            return [drier_than_measured(driest, time.target, unit)]
        return []

    def _advice(
        self,
        ensemble: Ensemble,
        readings: Mapping[str, PredictedCurve],
        crossing: "_Crossing | None",
    ) -> str | None:
        """Say which run would narrow the band, or return None if it is not wide."""
        if crossing is not None:
            time = crossing.time
            if time.value is None or time.low is None or time.high is None:
                return None
            if time.high - time.low < 2 * _WIDE_TIME * time.value:
                return None
            ensemble = crossing.ensemble
            predicted = np.log(np.clip(crossing.draws, time.low / 2, 4 * time.value))
        else:
            name, band = next(iter(readings.items()))
            own = ensemble.sensors[name]
            widths = band.high - band.low
            if not widths.max() > 2 * _WIDE_BAND * np.ptp(own.value):
                return None
            predicted = own.curves[:, widths.argmax()]
        end = float(ensemble.times[_SHOWN - 1])
        return next_run(
            self.basis,
            self.changes,
            predicted,
            lambda trial: self._drawn(trial, end, 1),
        )


class _Crossing(NamedTuple):
    time: TimeToTarget
    draws: PerRow
    ensemble: Ensemble
    # Of a curve that shows it.
    end: float


def _rounded_up(end: float) -> float:
    """Round a time up to a round number of days, hours, minutes or seconds."""
    unit = max((each for each in SECONDS.values() if end >= 3 * each), default=1.0)
    decade = unit * 10 ** np.floor(np.log10(end / unit))
    return float(next(each for each in _ROUND * decade if each >= end * (1 - 1e-9)))


def _undetermined(readings: Mapping[str, PredictedCurve]) -> list[Notice]:
    names = [name for name, band in readings.items() if np.isnan(band.low).any()]
    if not names:
        return []
    message = (
        f"The fitted readings do not determine {', '.join(names)} at these conditions. "
        "The curve is one of many that they allow, and has no band."
    )
    return [Notice("undetermined", message)]
