"""`luikax.predict`: a new run, from a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from luikax.api.arguments import exact_values
from luikax.api.result import Result, names_its_device
from luikax.api.targets import read_target
from luikax.case.arrays import by_entry
from luikax.case.fit import check_level
from luikax.case.section import finite_quantity
from luikax.errors import InputError
from luikax.report import frames
from luikax.report import prediction as shown
from luikax.results.prediction import PredictionRecord
from luikax.runs.amounts import read_changes
from luikax.runtime import progress
from luikax.spelling import option

if TYPE_CHECKING:
    from luikax.study.predicting.basis import Basis

Amount = float | str | None


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Result, PredictionRecord):
    """A new run, with bands that are meant to hold it. Print it for a summary.

    `plot` draws the curves, their bands and the target.

    Attributes:
        like: The measured run that gave whatever was not stated.
        conditions: Those of the new run, in words.
        level: The share of new runs that each band is meant to hold.
        time: In seconds.
        readings: By sensor, the `value`, `low` and `high` at each time, and a `unit`.
        time_to_target: Its `value`, `low` and `high`, with the `sensor` and the
            `target`. A time that is never reached is None. It is None with no target.
        next_run: If the band is wide, the one run that would narrow it most.
        warnings: Each has a `code` and a `message`.

    Examples:
        >>> result = luikax.fit("contact")  # its readings are synthetic
        >>> new = luikax.predict(result, end="20 min")
        >>> list(new.readings)
        ['T_bottom']
    """

    _columns = frames.prediction
    _summary = shown.summary
    _figure = shown.plot

    def to_csv(self) -> str:
        """Each sensor's value and limits at each time.

        Examples:
            >>> len(new.to_csv().splitlines())
            102
        """
        return shown.as_csv(self)


@names_its_device
def predict(
    result: Any,
    *,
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
    set: Mapping[str, Any] | None = None,
    like: str | None = None,
    until: Amount = None,
    end: Amount = None,
    level: float = 0.95,
) -> Prediction:
    """Predict a new run, and the time at which it reaches a target.

    The bands count the errors of the estimates, the models that the readings could not
    tell apart, and the scatter from run to run.

    Args:
        result: What `luikax.curve` with a material, or `luikax.fit`, returned; or the
            path of either, saved.
        temperature, humidity, pressure: Of the air. Each may be a programme, such as
            "80, 65 from 32 min".
        power, radiation: Of a microwave oven, and from the sun or a lamp; likewise.
        speed: Of the air.
        load: The wet mass in the dryer at the start.
        thickness, radius, length, width: Of the sample.
        initial_moisture: Such as "80 % wb".
        set: Exact values for parameters, by name.
        like: The measured run that gives whatever is not stated. By default, the first.
        until: The mean moisture content to be reached, such as "20 % wb"; or a sensor
            and its value, such as "T_centre=60".
        end: The last time of the curves.
        level: The share of new runs that each band is to hold.

    Raises:
        SolveError: If the model cannot be solved at these conditions.

    Examples:
        >>> result = luikax.fit("contact")  # its readings are synthetic
        >>> new = luikax.predict(result, temperature=40, end="20 min")
        >>> new.conditions["temperature"]
        '40 °C'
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
    level = check_level(level, option("level"))
    last = None if end is None else finite_quantity(end, "time", option("end"))
    if last is not None and last <= 0:
        raise InputError(f'{option("end")} cannot be {end}. Give a time such as "8 h".')
    settings = exact_values(set)
    from luikax.study.predicting.new_run import Question

    with progress.task("predicting"):
        needs_moisture = until is not None and "=" not in str(until)
        basis = basis_of(result, like, level, needs_moisture, until is not None)
        run = basis.new_run(changes)
        run.description.check_names(settings)
        settings = by_entry(run.description.checked_values(settings))
        experiment = run.description.experiments[run.experiment]
        target = None if until is None else read_target(until, experiment)
        record = Question(basis, changes, settings, target, last, level).answer()
    return Prediction(**vars(record))


def basis_of(
    result: Any,
    like: str | None,
    level: float,
    needs_moisture: bool,
    has_target: bool = True,
) -> "Basis":
    from luikax.api.saved import load_result
    from luikax.results.curve import CurveAnalysis
    from luikax.results.fit import FitRecord
    from luikax.results.physical import PhysicalRecord
    from luikax.study.predicting.of_a_fit import FitBasis
    from luikax.study.predicting.of_weighings import WeighingsBasis

    if isinstance(result, str | PathLike):
        result = load_result(Path(result))
    if isinstance(result, CurveAnalysis):
        if result.physical is None:
            raise InputError(
                'A prediction needs a physical model. Give `curve` material="food", or '
                "another material."
            )
        result = result.physical
    if isinstance(result, PhysicalRecord):
        return WeighingsBasis(result, like, has_target)
    if isinstance(result, FitRecord):
        return FitBasis(result, like, level, needs_moisture)
    raise InputError(
        "`predict` and `optimise` take a result of `curve` or of `fit`, or the path of "
        "a saved one, "
        f"and not one of type {type(result).__name__}."
    )
