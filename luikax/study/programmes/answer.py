"""All that `optimise` reports: the programme, what binds it, and the doubts."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from luikax.case.arrays import Packed
from luikax.case.optimise import TIME
from luikax.errors import InputError, Notice, SolveError
from luikax.physics.values import names_in
from luikax.results.planning import Caution, LimitOutcome, ProgrammeRecord, TradeOff
from luikax.runs.words import duration_text
from luikax.runtime import progress
from luikax.spelling import option
from luikax.study.programmes.by_moisture import by_moisture
from luikax.study.programmes.caution import draws_needed, fresh_outcomes
from luikax.study.programmes.goals import SATURATION, Goal
from luikax.study.programmes.planner import Plan, Planner
from luikax.study.programmes.process import Parameters
from luikax.study.programmes.search import Checked
from luikax.study.programmes.stages import Stages, as_schedules, harshest
from luikax.study.programmes.task import Task
from luikax.study.programmes.uncertainty import FittedParameters

# A limit binds while its excess is above the negative of this. Straight ramps touch it
# at a few points, and sag a little between them.
_BINDING = 0.02
_SHORTEST_PAUSE = 0.03  # as a share of the run
_POINTS_OF_A_TRADE_OFF = 6
# With no longest time, a trade-off runs to this many times the least.
_TRADE_OFF_HORIZON = 3.0
_READINGS_KEPT = 3  # one in so many of the check's


def best_programme(
    task: Task, fitted: FittedParameters | None, starts: int | None, seed: int
) -> ProgrammeRecord:
    options = task.options
    warnings = _check_settings(task)
    planner = Planner(task, starts, seed)
    nominal = planner.plan(options.objective, planner.longest)
    _check_has_an_end(task, nominal.best, planner.longest)
    draws: list[Parameters] = []
    fresh: list[Parameters] = []
    if fitted is not None:
        signals = nominal.best.stages.signals(options)
        case = task.with_programme(signals, nominal.best.stages.time, only_named=True)
        fitted.check_determined(case.description, nominal.best.stages.time)
        generator = np.random.default_rng([2, seed])
        count = draws_needed(fitted.level, planner.process.solver.cost)
        draw = partial(fitted.draws, count, generator, task, nominal.best.checks[0])
        draws, fresh = draw(), draw()

    def with_caution(plan: Plan) -> Plan:
        if fitted is None:
            return plan
        return planner.with_caution(plan, draws, fitted.level)

    def as_asked(plan: Plan) -> Plan:
        return (
            plan if options.by == TIME else plan._replace(best=by_moisture(plan.best))
        )

    plan = as_asked(with_caution(nominal))
    caution = None
    if fitted is not None:
        caution, notices = _caution(plan.best, nominal.best, fitted, fresh)
        if _falls_short(caution):
            # Aim as many times further from failure, and judge by draws not yet seen.
            level = 1 - (1 - fitted.level) ** 2 / (1 - caution.probability)
            with suppress(SolveError):
                plan = as_asked(planner.with_caution(nominal, [*draws, *fresh], level))
                fresh = draw()
                caution, notices = _caution(plan.best, nominal.best, fitted, fresh)
        warnings += notices
    best = plan.best
    warnings += [*best.checks[0].warnings, *_doubts(task, plan)]

    trade_off = None
    if options.trade_off is not None:
        quickest = plan
        if options.objective != TIME:
            quickest = with_caution(planner.plan(TIME, planner.longest))
        points = [quickest.best]
        for longest in _times_to_trace(quickest.best.stages.time, options.longest):
            with progress.task(f"tracing {duration_text(longest)}"):
                last = points[-1].stages._replace(levels=None)
                found = planner.plan(options.trade_off, longest, [last])
                points.append(with_caution(found).best)
        trade_off = _trade_off(task, options.trade_off, points)

    check = best.checks[0]
    rows = np.unique(
        [*range(0, check.times.size, _READINGS_KEPT), check.times.size - 1]
    )
    signals = best.stages.signals(options)
    schedule = None if options.by == TIME else as_schedules(best.stages, options)
    limits = [goal for goal in best.search.goals.limits if goal.column != SATURATION]
    return ProgrammeRecord(
        minimise=None if options.maximise else options.minimise,
        maximise=options.maximise,
        until=dict(options.until),
        time=best.stages.time,
        objective=best.objective,
        programme=signals,
        schedule=schedule,
        steady=_steady(task, plan.steady),
        limits=[_outcome(best, goal) for goal in limits],
        ranges=dict(options.vary),
        longest=options.longest,
        caution=caution,
        trade_off=trade_off,
        starts=plan.starts,
        starts_at_best=plan.starts_at_best,
        evaluations=len(planner.process.solves),
        reading_times=check.times[rows],
        readings={
            name: check.readings[rows, column]
            for column, name in enumerate(task.sensors)
        },
        warnings=tuple(dict.fromkeys(warnings)),
        case=task.with_programme(schedule or signals, best.stages.time),
    )


def _steady(task: Task, steady: Checked | None) -> dict[str, float] | None:
    if steady is None:
        return None
    settings = zip(task.options.vary, steady.stages.values[:, 0].tolist(), strict=True)
    return {"time": steady.stages.time, "objective": steady.objective, **dict(settings)}


def _outcome(best: Checked, goal: Goal) -> LimitOutcome:
    times = best.checks[0].times
    excess = np.max([goal.excess(check.readings) for check in best.checks], axis=0)
    # A limit that is only approached does not bind.
    is_near = (excess > -_BINDING) & (excess.max() > -_BINDING / 4)
    edges = np.flatnonzero(np.diff(is_near, prepend=False, append=False))
    periods: list[tuple[float, float]] = []
    for first, after in edges.reshape(-1, 2):
        start = float(times[first])
        if periods and start - periods[-1][1] < _SHORTEST_PAUSE * times[-1]:
            start, _ = periods.pop()
        periods.append((start, float(times[after - 1])))
    own = best.checks[0].readings[:, goal.column]
    return LimitOutcome(
        sensor=goal.sensor,
        side="highest" if goal.sign > 0 else "lowest",
        value=goal.value,
        nearest=float(own.max() if goal.sign > 0 else own.min()),
        binds=periods,
    )


def _caution(
    best: Checked, nominal: Checked, fitted: FittedParameters, fresh: list[Parameters]
) -> tuple[Caution, list[Notice]]:
    is_kept, unsolved = fresh_outcomes(best, fresh)

    def shares(of_targets: bool) -> dict[str, float]:
        kept: dict[str, np.ndarray] = {}
        for goal, column in zip(best.search.goals.all, is_kept.T, strict=True):
            if goal.is_target == of_targets and goal.sensor:
                kept[goal.sensor] = column & kept.get(goal.sensor, True)
        return {name: float(each.mean()) for name, each in kept.items()}

    caution = Caution(
        level=fitted.level,
        probability=float(is_kept.all(axis=1).mean()),
        limits_kept=shares(of_targets=False),
        targets_reached=shares(of_targets=True),
        draws=len(fresh),
        time_without=nominal.stages.time,
        objective_without=nominal.objective,
        uncertain=list(fitted.names),
    )
    notices = []
    if unsolved:
        message = (
            f"{unsolved} of {len(fresh):,} draws of the parameters could not be "
            "solved, and were counted as failures."
        )
        notices.append(Notice("draws_failed", message))
    if _falls_short(caution):
        message = (
            f"The goals held in only {100 * caution.probability:.1f} % of fresh draws, "
            f"and {100 * caution.level:g} % was asked for. Relax the limits or the "
            "target, or measure more runs."
        )
        notices.append(Notice("level_not_met", message))
    return caution, notices


def _falls_short(caution: Caution) -> bool:
    level = caution.level
    # Two sets of draws have erred: those that shaped the programme, and these.
    error = np.sqrt(2 * level * (1 - level) / caution.draws)
    return bool(caution.probability < level - 3 * error)


def _times_to_trace(least: float, longest: float | None) -> list[float]:
    """The times of a trade-off, closest near the least, where it is steepest."""
    last = longest or _TRADE_OFF_HORIZON * least
    shares = np.linspace(0, 1, _POINTS_OF_A_TRADE_OFF)[1:] ** 2
    times = [float(f"{time:.4g}") for time in least * (last / least) ** shares[:-1]]
    return [time for time in (*times, last) if time > 1.002 * least]


def _trade_off(task: Task, sensor: str, points: list[Checked]) -> TradeOff:
    """The trade-off, from the points that gain something by their longer time."""
    column = task.column(sensor)
    found = TradeOff(sensor, [], [], [])
    for point in sorted(points, key=lambda each: each.stages.time):
        value = float(point.checks[0].readings[-1, column])
        gain = task.sign(sensor) * (found.value[-1] - value) if found.value else np.inf
        if gain > 1e-3 * abs(value):
            found.time.append(point.stages.time)
            found.value.append(value)
            found.programmes.append(point.stages.signals(task.options))
    return found


def _check_has_an_end(task: Task, best: Checked, longest: float) -> None:
    if task.options.longest is None and best.stages.time > 0.9 * longest:
        raise InputError(
            f"{task.source}: optimise.longest: a programme of "
            f"{duration_text(best.stages.time)} was reached, and slower would be "
            "better still. Give the most time that you can allow, as "
            f"{option('longest', '10 h')}."
        )


def _doubts(task: Task, plan: Plan) -> Iterator[Notice]:
    options = task.options
    best = plan.best
    if plan.has_failed:
        message = (
            "The search among programmes failed, so this is only the best steady air, "
            f"and a programme may well do better. Try other {option('stages')}, or "
            f"more {option('starts')}."
        )
        yield Notice("search_failed", message)

    _, slopes = best.search.process.linearised(
        best.stages._replace(levels=None), task.values
    )
    by_control = np.split(
        slopes[:, :SATURATION, options.stages :], len(options.vary), 2
    )
    for name, own in zip(options.vary, by_control, strict=True):
        if not own.any() and not _acts_elsewhere(best, name):
            message = (
                f"No sensor here depends on the {name.replace('_', ' ')}, so its "
                "values in the programme mean nothing. Leave it out of vary."
            )
            yield Notice("no_effect", message)


def _acts_elsewhere(best: Checked, name: str) -> bool:
    """Whether a setting changes a reading while the others are at their harshest."""
    process = best.search.process
    options = process.task.options
    low, high = np.array(list(options.vary.values())).T
    found = []
    for end in (0.0, 1.0):
        point = np.where(np.array(list(options.vary)) == name, end, harshest(options))
        stages = Stages.steady(low + point * (high - low), best.stages.time, options)
        found.append(process.readings(stages, process.task.values)[:, :SATURATION])
    return bool((np.abs(found[0] - found[1]) > 0).any())


def _check_settings(task: Task) -> list[Notice]:
    """Warn of a parameter that stood for a setting, and is in other formulas too.

    That does no harm in the start or in a coefficient of transfer, which a programme
    leaves as they are in any case. In any other formula it is refused.
    """
    setup = task.steered.setup
    must_follow = names_in(
        [
            setup.air,
            [region.material for region in setup.regions],
            [
                (each.temperature, each.moisture, each.humidity, each.air)
                for each in setup.surfaces
            ],
            [probe.of for probe in setup.probes],
            setup.heating,
        ]
    )
    notices = []
    for name in task.options.vary:
        stood_for_it = names_in(task.values_of(name, task.as_given))
        for parameter in sorted(stood_for_it & names_in(setup) & task.values.keys()):
            value = task.values[parameter]
            if isinstance(value, Packed):
                continue
            message = (
                f"The programme replaces the {name.replace('_', ' ')}, but "
                f"{parameter}, which stood for it, is in other formulas too"
            )
            if parameter in must_follow:
                raise InputError(
                    f"{task.source}: optimise.vary.{name}: {message}, and cannot "
                    "follow it there. In a law of the material, write T. Or write "
                    f"{value:g} in its place, if it is to stay at that."
                )
            message += f". There it stays at {value:g}."
            notices.append(Notice("setting_in_formula", message))
    return notices
