"""Many new runs, drawn from the models, their errors and the scatter between runs.

An error in the estimates changes a curve by its Jacobian, to the first order. Most of
that change is one of drying rate, and that part is applied as a stretch of time. It
then stays right where it is large, and no curve passes its equilibrium.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from luikax.case.arrays import by_entry
from luikax.case.description import Sensor
from luikax.errors import Notice, SolveError
from luikax.inverse.error_model.sources import SOLVER_SHARE, pace_effect
from luikax.inverse.posterior.draws import predictions_at, spaced
from luikax.results.prediction import Member
from luikax.runs.run import PerRow
from luikax.study.model import CaseModel
from luikax.study.pace import drawn_errors, pace_slopes, setting_of
from luikax.study.predicting.basis import Basis, NewRun

Curves = Float[np.ndarray, "draws times"]

# The limits of a 95 % band are then good to about 1 % of its width.
DRAWS = 8000
# A curve is stretched in time if this share of all its movement is in one direction.
_ONE_WAY = 0.8


@dataclass(frozen=True)
class SensorDraws:
    sensor: Sensor
    # The weighted mean of the models.
    value: PerRow
    # Without the errors of the readings. NaN if the curve is undetermined.
    curves: Curves


class Ensemble(NamedTuple):
    times: PerRow
    sensors: dict[str, SensorDraws]
    warnings: tuple[Notice, ...]


class _Solved(NamedTuple):
    member: Member
    predictions: PerRow
    # In all the member's unknowns.
    jacobian: np.ndarray
    # By trend, the error of the pace for being beyond the measured conditions.
    beyond: PerRow


def lead_curves(basis: Basis, run: NewRun, times: PerRow) -> dict[str, PerRow]:
    """The reported model's curves, unchecked. They are NaN where the solve fails."""
    model = _model(basis, run, times)
    model.prepare(_point(model, basis.members[0], run.settings))
    predictions = _solved(model, basis, basis.members[0], run).predictions
    return {
        model.sensors[each.name].name: predictions[each.rows] for each in model.series
    }


def draw(basis: Basis, run: NewRun, times: PerRow, repeat: int = 0) -> Ensemble:
    """Draw new runs. Each `repeat` has the same errors of the estimates, and new rates.

    Raises SolveError if the reported model cannot be solved.
    """
    model = _model(basis, run, times)
    lead = _point(model, basis.members[0], run.settings)
    predictions, _ = model.linearise(lead)  # so that no other program is needed
    misfits = [
        basis.errors(model.sensors[each.name], predictions[each.rows]).smooth
        for each in model.series
    ]
    checked = model.resolve_within(
        lead, predictions, [SOLVER_SHARE * e for e in misfits]
    )
    solved = [_solved(checked.model, basis, member, run) for member in basis.members]
    usable = [each for each in solved if np.isfinite(each.jacobian).all()]
    if not usable:
        raise SolveError("The model has no finite derivatives at these conditions.")
    warnings = list(checked.warnings)
    if len(usable) < len(solved):
        message = (
            f"{len(solved) - len(usable)} of the {len(solved)} models could not be "
            "solved at these conditions, so the band may be too narrow."
        )
        warnings.append(Notice("models_left_out", message))

    weights = np.array([each.member.weight for each in usable])
    weights /= weights.sum()
    drawn = list(_errors_and_rates(usable, weights, repeat))
    sampled = _at_draws(checked.model, basis, run.settings)
    sensors = {}
    for series in model.series:
        rows = series.rows
        curves = np.vstack(
            [
                _curves(
                    times,
                    each.predictions[rows],
                    errors @ each.jacobian[rows].T,
                    log_rates,
                )
                for each, (errors, log_rates) in zip(usable, drawn, strict=True)
            ]
        )
        if sampled is not None:
            log_rates = np.concatenate([log_rates for _, log_rates in drawn])
            own = sampled[np.arange(log_rates.size) % len(sampled), rows]
            curves = _stretched(times, own, log_rates)
        elif not basis.is_determined(usable[0].jacobian[rows]):
            curves = np.full_like(curves, np.nan)
        sensor = model.sensors[series.name]
        value = weights @ np.array([each.predictions[rows] for each in usable])
        sensors[sensor.name] = SensorDraws(sensor, value, curves)
    return Ensemble(times, sensors, tuple(warnings))


def _model(basis: Basis, run: NewRun, times: PerRow) -> CaseModel:
    lead = basis.members[0].values
    own = by_entry(run.description.values)
    values = {name: lead[name] for name in lead if name in own}
    return CaseModel.build(
        run.description,
        list(values),
        values | run.settings,
        times={run.experiment: times},
        experiments=[run.experiment],
    )


def _point(model: CaseModel, member: Member, settings: Mapping[str, float]) -> PerRow:
    values = {**member.values, **settings}
    return np.array([values[name] for name in model.names])


def _solved(model: CaseModel, basis: Basis, member: Member, run: NewRun) -> _Solved:
    """A member's curves, at the pace that its trends give this run."""
    predictions, own = model.linearise(_point(model, member, run.settings))
    first = model.series[0]
    setting = setting_of(run.conditions, first.times, predictions[first.rows])
    slopes, beyond = pace_slopes(basis.trends, setting)
    of_pace = np.array([slopes.get(name, 0.0) for name in member.values])
    table = np.zeros((predictions.size, len(member.values) + 1))
    table[:, -1] = predictions
    for column, name in enumerate(member.values):
        if name in model.names and name not in run.settings:
            table[:, column] = own[:, model.names.index(name)]
    table += 0 * predictions[:, None]
    paces = np.full(table.shape[1], of_pace @ list(member.values.values()))
    for series in model.series if of_pace.any() else ():
        rows = series.rows
        table[rows] = _stretched(series.times, table[rows].T, paces).T
        table[rows, :-1] += np.outer(
            pace_effect(series.times, table[rows, -1]), of_pace
        )
    return _Solved(member, table[:, -1], table[:, :-1], beyond)


def _at_draws(
    model: CaseModel, basis: Basis, settings: Mapping[str, float]
) -> Curves | None:
    """The model's own predictions at the draws of a posterior, if there is one."""
    if basis.draws is None:
        return None
    lead = basis.members[0]
    points = [
        _point(
            model,
            replace(lead, values=dict(zip(lead.values, each, strict=True))),
            settings,
        )
        for each in spaced(basis.draws, model.cost)
    ]
    return predictions_at(model, np.array(points))


def _errors_and_rates(
    solved: list[_Solved], weights: PerRow, repeat: int
) -> Iterator[tuple[np.ndarray, PerRow]]:
    generator = np.random.default_rng(0)
    own_generator = np.random.default_rng([1, repeat])
    for each, weight in zip(solved, weights, strict=True):
        count = max(round(weight * DRAWS), 1)
        errors, scatters = drawn_errors(each.member, count, generator)
        beyond = generator.standard_normal((count, each.beyond.size)) @ each.beyond
        yield errors, beyond + scatters * own_generator.standard_normal(count)


def _curves(times: PerRow, value: PerRow, changes: Curves, log_rates: PerRow) -> Curves:
    effect = pace_effect(times, value)
    moves = np.diff(value)
    if not effect.any() or abs(moves.sum()) < _ONE_WAY * np.abs(moves).sum():
        return value[None, :] + changes + log_rates[:, None] * effect[None, :]
    as_rate = changes @ effect / (effect @ effect)
    others = value[None, :] + changes - as_rate[:, None] * effect[None, :]
    if value[0] > value[-1] > 0:
        # An error in the equilibrium is one of a factor, and cannot take it below 0.
        lowered = np.minimum(others[:, -1:] / value[-1] - 1, 0.0)
        progress = (value[0] - value) / (value[0] - value[-1])
        others += value[-1] * (np.expm1(lowered) - lowered) * progress[None, :]
    return _stretched(times, others, as_rate + log_rates)


def _stretched(times: PerRow, curves: Curves, log_rates: PerRow) -> Curves:
    """Each curve X(t) as X(t exp(u)). Beyond the last time it keeps its last value."""
    places = np.interp(np.outer(np.exp(log_rates), times), times, np.arange(times.size))
    rows = np.minimum(np.nan_to_num(places).astype(int), times.size - 2)
    before, after = (np.take_along_axis(curves, rows + k, axis=1) for k in (0, 1))
    return before + (places - rows) * (after - before)


def first_crossings(
    times: PerRow, curves: Curves, target: float, falls: bool
) -> PerRow:
    """When each curve first reaches the target. Infinite if it never does."""
    to_go = curves - target if falls else target - curves
    after = np.argmax(to_go <= 0, axis=1)
    before = np.maximum(after - 1, 0)
    rows = np.arange(len(curves))
    short, past = to_go[rows, before], to_go[rows, after]
    shares = np.divide(short, short - past, out=np.zeros(rows.size), where=short > past)
    crossings = times[before] + shares * (times[after] - times[before])
    return np.where(past <= 0, crossings, np.inf)
