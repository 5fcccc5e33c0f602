"""`luikax.optimise`: the programme that dries a product soonest or cheapest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from luikax.api.arguments import check_whole, choose_experiment, exact_values
from luikax.api.case import Case, CaseLike
from luikax.api.case import load as load_case
from luikax.api.predict import Amount, basis_of
from luikax.api.result import Result, names_its_device
from luikax.case.describe import with_units_stated
from luikax.case.description import Description, Experiment
from luikax.case.fit import check_level
from luikax.case.optimise import OptimiseOptions
from luikax.case.options import optimise_options
from luikax.case.ownership import seen_by
from luikax.case.quantities import quantities_as_text
from luikax.errors import InputError
from luikax.io import toml_text
from luikax.io.output import write_case_files
from luikax.report import frames
from luikax.report import programme as shown
from luikax.results import SUPPORTING
from luikax.results.case import StoredCase
from luikax.results.planning import ProgrammeRecord
from luikax.results.saving import holds_function
from luikax.runs.amounts import AmountReader, read_changes
from luikax.runs.conditions import HUMIDITIES
from luikax.runtime import progress
from luikax.spelling import option

_USUAL_LEVEL = 0.95
_LEVELS = (0.5, 0.999)


@dataclass(frozen=True, repr=False, eq=False)
class BestProgramme(Result, ProgrammeRecord):
    """The best programme found, and the best steady air. Print it for a summary.

    `plot` draws the programme, the readings with their limits, and any trade-off.

    Attributes:
        minimise, maximise, until, ranges, longest: What was asked, in SI and °C.
        time: Of the whole run, in seconds.
        objective: That time, or the last reading of the sensor that was the aim.
        programme: By setting, the `time`, `value` and `between` of its signal.
        schedule: If it is by moisture: by setting, the levels of `moisture` and the
            `value` of each stage. The `programme` then has the times to expect.
        steady: The `time`, `objective` and settings of the best steady air, under the
            same limits. None if no steady air keeps them and reaches the target.
        limits: Each has its `sensor`, `side` and `value`, the `nearest` reading, and
            the (start, end) of each time in which it `binds`.
        caution: With a fit, the `probability` that fresh draws showed, and the
            `time_without` and `objective_without` its uncertainty. Otherwise None.
        trade_off: If one was asked for, its `sensor`, and the `time`, `value` and
            `programmes` of its points. Otherwise None.
        starts, starts_at_best: How many starts there were, and how many did as well.
        evaluations: The solves that the search took, with or without slopes.
        reading_times, readings: Of the sensors that were named, from the last check.
        warnings: Each has a `code` and a `message`.
        case: The case with the programme in it, to its end.

    Examples:
        >>> best = luikax.optimise("gentle-drying")
        >>> list(best.programme)
        ['temperature']
    """

    case: Case = field(kw_only=True)
    _stored: StoredCase = field(kw_only=True, metadata=SUPPORTING)
    inputs: tuple[Path, ...] = field(kw_only=True, metadata=SUPPORTING)

    _columns = frames.programme
    _summary = shown.summary
    _figure = shown.plot
    _repr_html_ = shown.html

    def to_csv(self) -> str:
        """The stages, as a controller takes them.

        Examples:
            >>> best.to_csv().split(",")[:3]
            ['stage', 'start (min)', 'duration (min)']
        """
        return shown.as_csv(self)

    def write_case(self, path: str | Path) -> list[Path]:
        """Write a case file with the programme in it. A mesh is written beside it.

        It returns that path, and those of any mesh.

        Examples:
            >>> [path.name for path in best.write_case("programme.toml")]
            ['programme.toml']
        """
        path = Path(path)
        document = dict(self._stored.document)
        if holds_function(document):
            raise InputError(
                f"{path}: the case has a law that is a Python function, which a file "
                "cannot hold. Use result.case, or write the law as a formula."
            )
        files = {}
        for text in self._stored.meshes.values():
            mesh = path.with_name(f"{path.stem}.mesh.msh")
            document["sample"] = {**document["sample"], "file": mesh.name}
            files[mesh] = text
        case = with_units_stated(toml_text.document(document)) + "\n"
        return write_case_files(path, case, files, self.inputs)


@names_its_device
@OptimiseOptions.documents
def optimise(
    case: CaseLike | None = None,
    *,
    minimise: str | None = None,
    maximise: str | None = None,
    until: Mapping[str, Any] | Amount = None,
    vary: Mapping[str, Any] | None = None,
    limit: Mapping[str, Any] | None = None,
    stages: int | None = None,
    between: str | None = None,
    by: str | None = None,
    longest: Any = None,
    dose: str | None = None,
    trade_off: str | None = None,
    from_fit: Any = None,
    level: float | None = None,
    experiment: str | None = None,
    set: Mapping[str, Any] | None = None,
    starts: int | None = None,
    seed: int = 0,
    temperature: Amount = None,
    humidity: Amount = None,
    speed: Amount = None,
    load: Amount = None,
    pressure: Amount = None,
    power: Amount = None,
    radiation: Amount = None,
    thickness: Amount = None,
    radius: Amount = None,
    length: Amount = None,
    width: Amount = None,
    initial_moisture: Amount = None,
) -> BestProgramme:
    """Find the programme that reaches a target soonest or cheapest, within limits.

    The options take the place of those in the case's [optimise] table, and limits add
    to its own. `until` may also be a mean moisture content, such as "20 % wb". The
    sensors X, T_surface, T_centre, spread and energy are there if the case lacks them.

    Args:
        case: A `Case`, a path, an example's name or a dict. With `from_fit` it may be
            left out, and is then the run that was measured.
        {options}
        from_fit: What `luikax.fit`, or `luikax.curve` with a material, returned; or the
            path of either, saved. It gives the parameters, with their uncertainty.
        level: With a fit, the probability that the limits and the target all hold.
            By default 0.95.
        experiment: Which one, if the case has several. Of a fit, by default the first.
        set: Exact values for parameters, by name.
        starts: The number of starting programmes.
        seed: For the starts and the draws.
        temperature, humidity, speed, load, pressure: With a fit and no case, the air
            and the load of the run, as `luikax.predict` takes them.
        power, radiation: Its sources of heat, likewise.
        thickness, radius, length, width, initial_moisture: Its sample, likewise.

    Raises:
        SolveError: If no programme reaches the target within the limits.

    Examples:
        >>> best = luikax.optimise("gentle-drying", limit={"T_surface": "50 °C"})
        >>> print(f"{best.time / 3600:.1f} h")
        4.0 h
    """
    changes = read_changes(
        temperature=temperature,
        humidity=humidity,
        speed=speed,
        load=load,
        pressure=pressure,
        power=power,
        radiation=radiation,
        thickness=thickness,
        radius=radius,
        length=length,
        width=width,
        initial_moisture=initial_moisture,
    )
    given = {
        "minimise": minimise,
        "maximise": maximise,
        "until": until,
        "vary": vary,
        "limit": limit,
        "stages": stages,
        "between": between,
        "by": by,
        "longest": longest,
        "dose": dose,
        "trade_off": trade_off,
    }
    _check_arguments(case, from_fit, level, changes)
    if starts is not None:
        check_whole(starts, "starts", least=1)
    check_whole(seed, "seed", least=0)
    level = _USUAL_LEVEL if level is None else _checked_level(level)
    settings = exact_values(set)

    basis = conditions = None
    if from_fit is not None:
        basis = basis_of(from_fit, experiment if case is None else None, level, False)
    if case is None and basis is not None:
        description, name, of_changes, conditions = basis.new_run(changes)
        description = replace(description, source=_name_of(from_fit))
        settings = of_changes | settings
    else:
        assert case is not None
        description = load_case(case).description
        name = choose_experiment(
            list(description.experiments), experiment, description.source
        )
    description.check_names(settings)
    settings = description.checked_values(settings)
    options = _options(description, name, given)
    _check_task(description.source, options, changes)
    if case is None and basis is not None and not basis.knows_the_dryer:
        _check_needs_no_dryer(description.source, options)

    from luikax.study.programmes.answer import best_programme
    from luikax.study.programmes.task import Task
    from luikax.study.programmes.uncertainty import FittedParameters

    with progress.task("optimising"):
        values = seen_by(name, settings)
        fitted = None
        if basis is not None:
            fitted = FittedParameters.of(
                basis, description, name, settings, level, conditions
            )
            values = fitted.values | values
        task = Task.of(description, name, values, options)
        record = best_programme(task, fitted, starts, seed)

    warnings = [*description.warnings, *record.warnings]
    if fitted is not None:
        of_run = changes if case is None else None
        warnings += fitted.doubts(task, record.programme, of_run)
    stored = task.with_programme(record.schedule or record.programme, record.time)
    stored = replace(stored, document={**stored.document, "optimise": _table(options)})
    saved = [Path(from_fit)] if isinstance(from_fit, str | Path) else []
    fields: dict[str, Any] = vars(record) | {
        "warnings": tuple(dict.fromkeys(warnings)),
        "case": Case(stored.description),
    }
    return BestProgramme(**fields, _stored=stored, inputs=(*description.inputs, *saved))


def _options(
    description: Description, experiment: str, given: dict[str, Any]
) -> OptimiseOptions:
    until = given["until"]
    if until is not None and not isinstance(until, Mapping):
        name, equals, value = str(until).rpartition("=")
        if equals:
            given["until"] = {name.strip(): value}
        else:
            sensor = _mean_moisture(description.experiments[experiment])
            given["until"] = {sensor: AmountReader().value("until", until)}
    as_text = quantities_as_text(given, "optimise")
    return optimise_options(description, as_text, experiment)


def _check_arguments(
    case: Any, from_fit: Any, level: Any, conditions: Mapping[str, Any]
) -> None:
    if case is None and from_fit is None:
        raise InputError(
            "There is nothing to optimise. Give a case, or a saved result with "
            f"{option('from_fit')}, or both. Try: luikax optimise gentle-drying"
        )
    if level is not None and from_fit is None:
        raise InputError(
            f"{option('level')} is a probability over the uncertainty of a fit. Add "
            f"{option('from_fit')} with a saved result, or leave it out."
        )
    if conditions and case is not None:
        raise InputError(
            f"{option(next(iter(conditions)))} changes the run of a saved result, and "
            f"here a case describes the run. Change it there, or use {option('set')}."
        )


def _checked_level(given: Any) -> float:
    level = check_level(given, option("level"))
    if not _LEVELS[0] <= level <= _LEVELS[1]:
        raise InputError(
            f"{option('level')} cannot be {level:g}. Give a probability from "
            f"{_LEVELS[0]} to {_LEVELS[1]}."
        )
    return level


def _check_task(
    source: str, options: OptimiseOptions, changes: Mapping[str, Any]
) -> None:
    if not options.until:
        raise InputError(
            f"{source} says nothing of when drying ends. In [optimise] give a target, "
            f"such as until = {{ X = 0.25 }}; or add {option('until', '20 % wb')}."
        )
    if not options.vary:
        raise InputError(
            f"{source} says nothing of what may vary. In [optimise] give a range, such "
            "as vary = { temperature = [30, 90] }; or add "
            f"{option('vary', {'temperature': [30, 90]})}."
        )
    if options.objective in options.until:
        aim = "maximise" if options.maximise else "minimise"
        raise InputError(
            f"{source}: optimise.{aim}: {options.objective} is at its target at the "
            "end, whatever the programme. Minimise the time, or another sensor."
        )
    for name in options.vary:
        fixed = "humidity" if name in HUMIDITIES else name
        if fixed in changes:
            raise InputError(
                f"{option(fixed)} fixes the {name} that {option('vary')} would choose. "
                "Leave one out."
            )


def _check_needs_no_dryer(source: str, options: OptimiseOptions) -> None:
    if "energy" in options.sensors or "air_flow" in options.vary:
        raise InputError(
            f"{source} comes from weighings, which do not tell the real flow of air, "
            "nor so the energy. Write the model out as a case, "
            "give it your own [dryer], and optimise that case."
        )


def _mean_moisture(experiment: Experiment) -> str:
    sensor = experiment.mean_moisture
    if sensor is None and any(each.name == "X" for each in experiment.sensors):
        raise InputError(
            f"{option('until')}: no sensor reads the mean moisture. Add one to the "
            f"case, or name a sensor, as in {option('until', {'X': 0.25})}."
        )
    return "X" if sensor is None else sensor.name


def _name_of(result: Any) -> str:
    return str(result) if isinstance(result, str | Path) else "the fitted model"


def _table(options: OptimiseOptions) -> dict[str, Any]:
    table = options.to_dict()
    if "limit" in table:
        table["limit"] = {
            name: high if low == -math.inf else [low, high]
            for name, (low, high) in options.limit.items()
        }
    return table
