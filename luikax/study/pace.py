"""How the pace of runs may differ, by their conditions: in a fit, and in a new run.

A model's response to a condition may be wrong. So the pace has a trend along each
condition, within the range that was measured. Beyond that range the slope of the trend
is unknown again, and a band widens with the distance. It widens too if a condition
swings further within the run than it did in any that was measured.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float

from luikax.case.psychrometry import ATMOSPHERE
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.error_model.sizes import Errors
from luikax.inverse.error_model.sources import (
    RUN,
    SETTING,
    TRENDS,
    Relations,
    misfit_name,
)
from luikax.inverse.unknown import Transform, Unknown
from luikax.results.prediction import Member, ReadingErrors, Trend
from luikax.runs.programmes import Changes, Programme
from luikax.runs.run import SIZES, PerRow

# The conditions of some runs, each as one number, by the names of the runs.
Settings = Mapping[str, Mapping[str, float]]

# By condition c: an offset, and the standard deviation of the error in the slope of the
# pace against ln |c + offset|. Each is about a third of the slope that is usual.
_SLOPES = {
    **dict.fromkeys(SIZES, (0.0, 0.45)),
    "temperature": (40.0, 0.75),
    "humidity": (-1.05, 0.4),
    "speed": (0.0, 0.15),
    "load": (0.0, 0.2),
    "pressure": (0.0, 0.15),
    "power": (20.0, 0.3),
    "specific_power": (100.0, 0.3),
    "radiation": (300.0, 0.3),
    "initial_moisture": (0.01, 0.3),
}
# Heated room air has about this humidity.
_UNSTATED = {"humidity": 0.1, "pressure": ATMOSPHERE}
# Sizes that differ by this share may differ only as they were read, and the pace then
# errs by this much for each unit of their logarithm.
_SIZE_ERROR = 0.1
_SLOPE_OF_SIZE_ERROR = 0.8
# Runs are at one setting if their trends differ by less than this.
_ONE_SETTING = 0.06
# The share of the pace that stands for a misfit which all runs have.
_LEVEL = "pace: all runs"
_SCATTERS = 41
_DRAWS = 4000
# So many times as many errors are drawn as are needed, since some break a bound.
_SPARE = 4


def setting_of(conditions: Changes, times: PerRow, curve: PerRow) -> dict[str, float]:
    """A run's conditions, with each that changes averaged over the fall of a curve."""
    middles = (times[1:] + times[:-1]) / 2
    weights = np.nan_to_num(np.abs(np.diff(curve))) + np.finfo(float).tiny
    found = {}
    for name in filter(_SLOPES.__contains__, conditions):
        value = conditions[name]
        if isinstance(value, Programme):
            values = value.at(middles)
            places = np.log(np.abs(values + _SLOPES[name][0]))
            squares = (places - np.average(places, weights=weights)) ** 2
            found[_swing(name)] = math.sqrt(np.average(squares, weights=weights))
            value = float(np.average(values, weights=weights))
        found[name] = value
    return found


def _swing(name: str) -> str:
    return f"swing of {name}"


def trends_of(settings: Settings) -> tuple[Trend, ...]:
    """The trends along each condition that all these runs state."""
    runs = [{**_UNSTATED, **each} for each in settings.values()]
    trends = []
    for name, (offset, slope) in _SLOPES.items():
        if not all(name in run for run in runs):
            continue
        places = np.log(np.abs([run[name] + offset for run in runs]))
        centre = float(places.mean())
        low, high = float(places.min()) - centre, float(places.max()) - centre
        swing = max(run.get(_swing(name), 0.0) for run in runs)
        trends.append(
            Trend(f"pace: {name}", name, offset, centre, low, high, slope, slope, swing)
        )
        if name in SIZES:
            near = (-_SIZE_ERROR, _SIZE_ERROR, _SLOPE_OF_SIZE_ERROR, 0.0)
            trends.append(Trend(f"pace: {name} as read", name, offset, centre, *near))
    return tuple(trends)


def relations_of(settings: Settings) -> Relations:
    trends = trends_of(settings)
    slopes = {run: pace_slopes(trends, each)[0] for run, each in settings.items()}
    # Replicates differ in their initial moisture, and in their sizes as they were read.
    chosen = [e.name for e in trends if e.beyond and e.condition != "initial_moisture"]
    places = np.array([[each[name] for name in chosen] for each in slopes.values()])
    is_near = np.linalg.norm(places[:, None] - places[None, :], axis=2) < _ONE_SETTING
    return Relations(
        settings=dict(zip(settings, is_near.argmax(axis=1).tolist(), strict=True)),
        trends={e.name: {run: slopes[run][e.name] for run in slopes} for e in trends},
    )


def pace_slopes(
    trends: Sequence[Trend], setting: Mapping[str, float]
) -> tuple[dict[str, float], np.ndarray]:
    """The slope of a run's pace in each trend's value, and in its error beyond them."""
    setting = {**_UNSTATED, **setting}
    slopes = {_LEVEL: 1.0}
    beyond = np.zeros(len(trends))
    for index, trend in enumerate(trends):
        if trend.condition in setting:
            place = math.log(abs(setting[trend.condition] + trend.offset))
            within = min(max(place - trend.centre, trend.low), trend.high)
            slopes[trend.name] = trend.slope * within
            outside = place - trend.centre - within
            wider = max(setting.get(_swing(trend.condition), 0.0) - trend.swing, 0.0)
            distance = math.copysign(math.hypot(outside, wider), outside)
            beyond[index] = trend.beyond * distance
    return slopes, beyond


def learnt_trends(
    trends: Sequence[Trend], errors: Errors, trusts_the_laws: bool = False
) -> tuple[Trend, ...]:
    """The trends, as uncertain beyond the runs as these errors make them."""
    size = errors.size(TRENDS)
    # General laws can follow almost any one curve. That is no test of how they respond.
    if errors.places(SETTING).size == 1 and not trusts_the_laws:
        size = max(size, 1.0)
    return tuple(each._replace(beyond=size * each.beyond) for each in trends)


def scatters_of(errors: Errors) -> PerRow:
    """Equally probable values of the standard deviation τ of a new run's pace."""
    generator = np.random.default_rng(0)
    variances = np.zeros(_DRAWS)
    for name in (RUN, SETTING):
        freedom = errors.freedom(name)
        variances += (
            errors.size(name) ** 2 * freedom / generator.chisquare(freedom, _DRAWS)
        )
    return np.sqrt(np.quantile(variances, (np.arange(_SCATTERS) + 0.5) / _SCATTERS))


def member_of(
    errors: Errors,
    values: Mapping[str, float],
    fitted: Sequence[str],
    room: np.ndarray,
    trends: Sequence[Trend],
) -> Member:
    """A fit under these errors, with the trends of its pace after its unknowns.

    Of the `values`, those in `fitted` were unknown. They may err within `room`.
    """
    joint = np.eye(errors.effects.size)
    rows = np.vstack(
        [
            [joint[fitted.index(e)] if e in fitted else 0 * joint[0] for e in values],
            joint[errors.places(TRENDS)],
            _level(errors),
        ]
    )
    paces = (rows @ errors.effects)[len(values) :].tolist()
    names = [*(each.name for each in trends), _LEVEL]
    # The part of the errors that the runs' own paces cause grows with their scatter.
    typical = math.hypot(errors.size(RUN), errors.size(SETTING))
    by_paces = np.hstack(
        [
            rows @ errors.covariance[:, errors.places(name)] / errors.size(name)
            for name in (RUN, SETTING)
        ]
    )
    unbounded = np.repeat([[-np.inf], [np.inf]], len(names), axis=1)
    return Member(
        weight=1.0,
        values={**values, **dict(zip(names, paces, strict=True))},
        factor=_root(rows @ errors.covariance @ rows.T - by_paces @ by_paces.T),
        scatter_factor=by_paces / typical,
        scatters=scatters_of(errors),
        scatter_weights=np.full(_SCATTERS, 1 / _SCATTERS),
        room=np.hstack([room, unbounded]),
    )


def drawn_errors(
    member: Member, count: int, generator: np.random.Generator
) -> tuple[Float[np.ndarray, "draws unknowns"], PerRow]:
    """Errors of the estimates that keep their bounds, and the scatter τ of each."""
    spare = _SPARE * count
    scatters = generator.choice(member.scatters, spare, p=member.scatter_weights)

    def normal(factor: np.ndarray) -> np.ndarray:
        return generator.standard_normal((spare, factor.shape[1])) @ factor.T

    errors = normal(member.factor) + scatters[:, None] * normal(member.scatter_factor)
    lowest, highest = member.room
    is_outside = ((errors < lowest[None, :]) | (errors > highest[None, :])).any(axis=1)
    kept = np.argsort(is_outside, kind="stable")[:count]
    return errors[kept], scatters[kept]


def room_of(unknowns: Sequence[Unknown], x: PerUnknown) -> np.ndarray:
    """The lowest and the highest errors that keep the unknowns within their bounds."""
    transform = Transform.of(unknowns)
    ends = np.array([(each.low, each.high) for each in unknowns]).T
    return np.array([transform.step(x, end) * transform.slope(x) for end in ends])


def reading_errors(errors: Errors, kind: str) -> ReadingErrors:
    """What a new run's readings have besides its pace, as shares of their range."""
    at = errors.at
    shared = errors.effect(errors.places(misfit_name(kind, is_shared=True)))
    shared -= (_level(errors) @ errors.effects) * _of_pace(errors)
    squares = [
        np.array([np.mean(shared[e.rows] ** 2), np.mean(errors.white[e.rows] ** 2)])
        / np.ptp(at.measured[e.rows]) ** 2
        for e in at.series
        if e.kind == kind
    ]
    of_all, white = np.sqrt(np.mean(squares, axis=0)).tolist()
    return ReadingErrors(math.hypot(errors.size(misfit_name(kind)), of_all), white)


def systematic_pace(errors: Errors, effects: np.ndarray) -> PerRow:
    """What the trends and the level add to the readings, at these joint unknowns."""
    places = errors.places(TRENDS)
    of_trends = errors.design[:, places] @ effects[places]
    return of_trends + (_level(errors) @ effects) * _of_pace(errors)


def _of_pace(errors: Errors) -> PerRow:
    return errors.design[:, errors.places(RUN)].sum(axis=1)


def _level(errors: Errors) -> np.ndarray:
    """From the joint unknowns to the change of pace that is like the shared misfit."""
    kind = errors.at.series[0].kind
    places = errors.places(misfit_name(kind, is_shared=True))
    of_pace = _of_pace(errors) * (errors.design[:, places[0]] != 0)
    row = np.zeros(errors.effects.size)
    row[places] = of_pace @ errors.design[:, places] / (of_pace @ of_pace or 1.0)
    return row


def _root(covariance: np.ndarray) -> np.ndarray:
    """A factor of a covariance whose variances may be of very different sizes, or 0."""
    scales = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    safe = np.where(scales > 0, scales, 1.0)
    variances, directions = np.linalg.eigh(covariance / np.outer(safe, safe))
    # Rounding may turn a direction over. The symmetric root then gives the same draws.
    root = directions * np.sqrt(np.maximum(variances, 0.0))[None, :] @ directions.T
    return scales[:, None] * root
