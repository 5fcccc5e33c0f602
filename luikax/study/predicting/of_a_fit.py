"""The fit of a case, as the `Basis` of a prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from luikax.case.description import Description, Experiment, Sensor
from luikax.case.document import overlay
from luikax.case.expressions import PRESSURE_NAME
from luikax.case.ownership import seen_by
from luikax.errors import InputError, Notice
from luikax.physics.values import names_in
from luikax.results.case import StoredCase
from luikax.results.fit import FitRecord, estimates_of, uncertainty_of
from luikax.results.prediction import ReadingErrors
from luikax.runs.conditions import CASE_KEYS, IN_PREDICT, as_keys, condition_for
from luikax.runs.programmes import Changes, Programme
from luikax.runs.run import SIZES, PerRow
from luikax.runs.words import extrapolations
from luikax.spelling import option
from luikax.study.fitting.prediction import fitted_noise
from luikax.study.fitting.run_errors import conditions_of, members_of_fit
from luikax.study.predicting.basis import NewRun, find_run
from luikax.study.weighings.cases import signal

_KEYS = {name: key for name, key in CASE_KEYS.items() if name in IN_PREDICT}
_KEYS["specific_power"] = _KEYS["power"]
_POWER_UNITS = {"power": "W", "specific_power": "W/kg"}
_LASTING = (
    "not_converged",
    "lack_of_fit",
    "poor_prediction",
    "not_mixed",
    "posterior_open",
    "posterior_cut",
)


class FitBasis:
    # Heating that goes on for long may leave the model's range.
    horizons = (30.0, 3.0, 1.0)
    runs_to_the_end = False
    driest = None
    knows_the_dryer = True

    def __init__(
        self, record: FitRecord, like: str | None, level: float, needs_moisture: bool
    ) -> None:
        self._record = record
        self._description = record.origin.description()
        experiments = list(self._description.experiments.values())
        self._experiment = experiments[find_run([(e.name,) for e in experiments], like)]
        self.like = self._experiment.name
        keys = map(self._experiment.key, self._experiment.sensors)
        traces = [record.traces[key] for key in keys if key in record.traces]
        self.duration = max(
            float(each.times[-1]) for each in traces or record.traces.values()
        )
        self.members, self.trends, self._settings = members_of_fit(record, level)
        self.draws = uncertainty_of(record).draws
        self._stored = StoredCase.of(self._description)
        self._needs_moisture = needs_moisture

    def new_run(self, changes: Changes) -> NewRun:
        tables = self._own_tables()
        settings = {}
        full_names = seen_by(
            self.like, {name: name for name in self._description.values}
        )
        for name, value in changes.items():
            table, key = self._key_of(name, changes)
            if name == "load":
                assert not isinstance(value, Programme)
                value /= 1 + self._start(changes)
            new = signal(value) if isinstance(value, Programme) else value
            old = tables.get(table, {}).get(key)
            if name in _POWER_UNITS:
                tables = overlay(tables, {table: {"unit": _POWER_UNITS[name]}})
                if name != condition_for("power", self._experiment.setup.has_watts):
                    old = None
            # Other formulas may name the same parameter, and must follow it.
            if isinstance(old, str) and old in full_names and isinstance(new, float):
                settings[full_names[old]] = new
            else:
                tables = overlay(tables, as_keys((table, key), new, tables))
        if self._needs_moisture and self._experiment.mean_moisture is None:
            name = "mean X" if "X" in tables["sensors"] else "X"
            tables = overlay(tables, {"sensors": {name: {"measures": "moisture"}}})
        conditions = {**self._settings.get(self.like, {}), **changes}
        return NewRun(self._described(tables), self.like, settings, conditions)

    def stated(self, changes: Changes) -> Changes:
        own = self._conditions_of(self._experiment)
        replaced = _POWER_UNITS if changes.keys() & _POWER_UNITS else ()
        kept = [name for name in own if name in _KEYS and name not in replaced]
        return {**{name: own[name] for name in kept}, **changes}

    def errors(self, sensor: Sensor, curve: PerRow) -> ReadingErrors:
        key = self._experiment.key(sensor)
        found = fitted_noise(self._record.traces, key, sensor.name)
        return ReadingErrors(0.0, found if np.isfinite(found) else sensor.noise or 0.0)

    def is_determined(self, jacobian: PerRow) -> bool:
        information = uncertainty_of(self._record).information
        own = jacobian[:, : len(information.names)]
        return bool(np.isfinite(information.propagate(own, curve=True)).all())

    @property
    def measured(self) -> Sequence[Changes]:
        held_out = self._record.origin.options.hold_out
        return [
            self._conditions_of(each)
            for name, each in self._description.experiments.items()
            if name not in held_out
        ]

    @property
    def had_a_thermometer(self) -> bool:
        sensors = self._description.sensors
        return any(
            "temperature" in sensors[key].measures for key in self._record.traces
        )

    def doubts(self, changes: Changes) -> list[Notice]:
        lasting = [each for each in self._record.warnings if each.code in _LASTING]
        return [*lasting, *extrapolations(changes, self.measured)]

    def _own_tables(self) -> dict[str, Any]:
        document = self._stored.document
        return dict(document["experiments"][self.like] if self.like else document)

    def _described(self, tables: Mapping[str, Any]) -> Description:
        document = self._stored.document
        if self.like:
            tables = {
                **document,
                "experiments": {**document["experiments"], self.like: tables},
            }
        return replace(self._stored, document=tables).description

    def _key_of(self, name: str, changes: Changes) -> tuple[str, str]:
        setup = self._experiment.setup
        flag = option(name)
        remedy = f"If a parameter of the case stands for it, use {option('set')}."
        if name not in _KEYS or setup.is_dimensionless:
            raise InputError(f"{flag}: the case has no key for this. {remedy}")
        table, key = _KEYS[name]
        shares_watts = setup.has_watts or "power" in changes
        if name == "load" and setup.dryer is None and shares_watts:
            return "sample", "dry_mass"
        if name in SIZES and name not in setup.shape.size_keys:
            raise InputError(f"{flag}: a {setup.shape.name} has no such size. {remedy}")
        if not self._depends_on(name):
            raise InputError(
                f"{flag}: nothing in the case depends on this, so its fit cannot tell "
                f"the effect. {remedy}"
            )
        return table, key

    def _depends_on(self, name: str) -> bool:
        """Whether the case feels a condition.

        If it is whole without it, it does not.
        """
        setup = self._experiment.setup
        if name in ("load", "radiation", *_POWER_UNITS):
            return bool(setup.values_at(*_KEYS[name]))
        if name == "pressure":
            is_named = PRESSURE_NAME in names_in([setup.air, setup.surfaces])
            by_ratio = any(each.psychrometric_ratio for each in setup.surfaces)
            users = (setup.dryer, setup.air.wet_bulb, setup.boils, is_named, by_ratio)
            return any(users)
        if name not in ("temperature", "humidity"):
            return True
        removed: dict[str, Any] = {
            "air": dict.fromkeys(("humidity", "wet_bulb", "dew_point"))
        }
        if name == "temperature":
            removed = {"air": {"temperature": None}}
            if not setup.is_coupled:
                removed["sample"] = {"temperature": None}
        try:
            self._described(overlay(self._own_tables(), removed))
        except InputError:
            return True
        return False

    def _start(self, changes: Changes) -> float:
        start = self.stated(changes).get("initial_moisture")
        if not isinstance(start, float):
            raise InputError(
                f"{option('load')} is a wet mass, and the case has no one moisture "
                f"content at the start. Add {option('initial_moisture')}."
            )
        return start

    def _conditions_of(self, experiment: Experiment) -> dict[str, float | Programme]:
        values = self._description.values | estimates_of(self._record)
        return conditions_of(experiment, seen_by(experiment.name, values))
