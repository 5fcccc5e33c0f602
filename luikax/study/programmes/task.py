"""The case of one experiment, with the sensors and the signals that a search needs."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from luikax.case.arrays import assembled
from luikax.case.description import Description, Experiment, Sensor
from luikax.case.document import overlay
from luikax.case.expressions import Value
from luikax.case.formulas import plain_value
from luikax.case.optimise import USUAL_SENSORS, OptimiseOptions
from luikax.case.ownership import seen_by
from luikax.case.unknown_functions import as_known
from luikax.errors import InputError
from luikax.results.case import StoredCase
from luikax.runs.conditions import CASE_KEYS, as_keys
from luikax.runs.programmes import Programme, Schedule
from luikax.spelling import option
from luikax.study.reading_times import planned_times

_READINGS_WRITTEN = 201
_USUAL_DURATION = 36_000.0  # s; it only says where to start looking
_OF_ONE_PIECE = ("T_surface", "T_centre", "spread", "dose")
_NOT_HEATED = (
    "no surface is heated. In a coupled case, add heat_flux = 0 to each surface that "
    "the heater reaches."
)
# What is said of a setting for which the case has no place.
_NEEDS = {
    "air_flow": "only a dryer has a flow of air. Add [dryer], with air_flow and "
    "dry_load.",
    "heat_flux": _NOT_HEATED,
    "radiation": _NOT_HEATED,
    "wall_temperature": "no surface sees a wall. In a coupled case, give an emissivity "
    "to each surface that does.",
    "power": "nothing heats the body from within. Add [heating], with its power.",
}


@dataclass(frozen=True)
class Task:
    """What is to be optimised."""

    # With one experiment and no unknown. It refers to no file.
    case: StoredCase
    options: OptimiseOptions
    # How messages name the case.
    source: str

    @classmethod
    def of(
        cls,
        description: Description,
        experiment: str,
        values: Mapping[str, float],
        options: OptimiseOptions,
    ) -> "Task":
        """The task of one experiment.

        `values` replace the case's own, and are named as its formulas name them.
        """
        stored = StoredCase.of(description)
        document = dict(stored.document)
        document.pop("optimise", None)
        document |= document.pop("experiments", {}).get(experiment, {})
        own = seen_by(experiment, description.values)
        known = assembled(own | dict(values))
        document["parameters"] = {name: as_known(known[name]) for name in own}
        task = cls(replace(stored, document=document), options, description.source)
        task._check_controls()
        sensors = dict(document["sensors"])
        for name in task.named:
            sensors[name] = sensors.get(name) or task._usual_sensor(name)
        if (
            options.dose is not None
            and sensors.get("dose", {}).get("of") != options.dose
        ):
            task._fail(
                "dose",
                'nothing would use this. It defines a new sensor "dose", for minimise, '
                "limit or trade_off to name.",
            )
        document = document | {"sensors": sensors}
        task = replace(task, case=replace(stored, document=document))
        task._check_sensors()
        return task

    @property
    def values(self) -> dict[str, Any]:
        return self.case.description.values

    @property
    def as_given(self) -> Experiment:
        return self.case.description.experiments[""]

    @property
    def mean_moisture(self) -> str:
        """The name of the sensor that a schedule by moisture follows."""
        sensor = self.as_given.mean_moisture
        if sensor is None and "X" in self.case.document["sensors"]:
            self._fail("by", "no sensor reads the mean moisture. Add one to the case.")
        return "X" if sensor is None else sensor.name

    @property
    def named(self) -> list[str]:
        """The sensors that a search reads."""
        followed = [self.mean_moisture] if self.options.by == "moisture" else []
        return list(dict.fromkeys([*self.options.sensors, *followed]))

    def sign(self, sensor: str) -> int:
        """1 if a sensor is better for being low, and −1 if for being high."""
        options = self.options
        is_kept = self.sensors[sensor].measures == "retention"
        is_high = sensor == options.maximise or (is_kept and sensor != options.minimise)
        return -1 if is_high else 1

    @cached_property
    def steered(self) -> Experiment:
        """The experiment with a signal for each control, and only the named sensors."""
        signals = {
            name: Programme((0.0, 1.0), ends, self.options.between)
            for name, ends in self.options.vary.items()
        }
        try:
            case = self.with_programme(signals, 1.0, only_named=True)
            return case.description.experiments[""]
        except InputError as error:
            message = str(error).replace("the case", self.source, 1)
            raise InputError(message) from None

    @property
    def sensors(self) -> dict[str, Sensor]:
        return {sensor.name: sensor for sensor in self.steered.sensors}

    def column(self, sensor: str) -> int:
        return list(self.sensors).index(sensor)

    @property
    def usual_duration(self) -> float:
        planned = self.as_given.reading_times
        if planned is None:
            return _USUAL_DURATION
        return float(planned_times(planned, self.values)[-1]) or _USUAL_DURATION

    def with_programme(
        self,
        signals: Mapping[str, Programme | Schedule],
        end: float,
        only_named: bool = False,
    ) -> StoredCase:
        times = {"end": end, "count": _READINGS_WRITTEN}
        document = self._with_signals(signals) | {"times": times}
        if only_named:
            sensors = document["sensors"]
            document["sensors"] = {name: sensors[name] for name in self.named}
        return replace(self.case, document=document)

    def values_of(self, control: str, experiment: Experiment) -> list[Value]:
        """What stands for a control in an experiment, wherever it does."""
        return experiment.setup.values_at(*CASE_KEYS[control])

    def _with_signals(
        self, signals: Mapping[str, Programme | Schedule]
    ) -> dict[str, Any]:
        document = dict(self.case.document)
        for name, signal in signals.items():
            written = (
                signal.as_written() if isinstance(signal, Schedule) else asdict(signal)
            )
            document = overlay(document, as_keys(CASE_KEYS[name], written, document))
        return document

    def _check_controls(self) -> None:
        setup = self.as_given.setup
        varied = self.options.vary
        if setup.is_dimensionless:
            self._fail(
                "vary",
                "a dimensionless case has no air to vary, since its groups are defined "
                'by one steady air. Give the properties, with model = "coupled".',
            )
        for name in varied.keys() & _NEEDS:
            table, _ = CASE_KEYS[name]
            has_place = as_keys(CASE_KEYS[name], 0, self.case.document) and getattr(
                setup, table
            )
            if not (has_place and setup.is_coupled):
                self._fail(f"vary.{name}", _NEEDS[name])

    def _check_sensors(self) -> None:
        surfaces = self.steered.setup.surfaces
        is_held = any(each.moisture and not each.moisture.names for each in surfaces)
        for name, sensor in self.sensors.items():
            if sensor.measures == "moisture_ratio" and not is_held:
                self._fail(
                    "until" if name in self.options.until else "limit",
                    f'"{name}" is a moisture ratio, whose equilibrium would change '
                    'with the programme. Use a sensor with measures = "moisture".',
                )

    def _usual_sensor(self, name: str) -> dict[str, Any]:
        sensor: dict[str, Any] = {"measures": USUAL_SENSORS[name]}
        if name == "dose":
            if self.options.dose is None:
                self._fail(
                    "dose",
                    "this is missing. Say what the dose adds up, as in "
                    f"{option('dose', '10^((T - 70) / 7.5)')}.",
                )
            sensor["of"] = self.options.dose
        if sensor["measures"] == "temperature":
            sensor["at"] = self._place_of(name)
        is_limited = name in _OF_ONE_PIECE and name in self.options.limit
        if is_limited and self.as_given.setup.layers > 1:
            # A limit on the mean of a bed would let the layer at the inlet be spoilt.
            sensor["layer"] = 1
        return sensor

    def _place_of(self, name: str) -> Any:
        """Place a sensor on the face that water leaves by, or furthest from it."""
        setup = self.as_given.setup
        shape = setup.shape
        if not shape.is_one_dimensional:
            raise InputError(
                f'{self.source} has no sensor "{name}", and a {shape.name} has no one '
                "place for it. Add it to [sensors], with its position."
            )
        size = self.case.document["sample"][shape.size_keys[0]]
        low, high = (face and setup.surface_on(face) for face in shape.ends)
        is_low_open, is_high_open = (
            isinstance(index, int) and setup.surfaces[index].passes_water
            for index in (low, high)
        )
        surface, far_side = (0, size) if is_low_open > is_high_open else (size, 0)
        if name == "T_surface":
            return surface
        if not (is_low_open and is_high_open):
            return far_side
        (law,) = setup.size
        if law.names:
            return f"({size}) / 2"
        return (plain_value(law, {}) or 0.0) / 2

    def _fail(self, key: str, message: str) -> None:
        raise InputError(f"{self.source}: optimise.{key}: {message}")
