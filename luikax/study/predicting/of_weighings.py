"""A physical model of weighed runs, as the `Basis` of a prediction."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from luikax.case.describe import describe
from luikax.case.description import Sensor
from luikax.case.library import START
from luikax.case.ownership import full_name
from luikax.case.psychrometry import ATMOSPHERE
from luikax.errors import InputError, Notice
from luikax.results.physical import PhysicalRecord
from luikax.results.prediction import Member, ReadingErrors, Trend
from luikax.runs.conditions import CONDITIONS, IN_PREDICT
from luikax.runs.programmes import Changes
from luikax.runs.run import SIZES, Conditions, PerRow
from luikax.runs.words import extrapolations
from luikax.spelling import option
from luikax.study.predicting.basis import NewRun, find_run
from luikax.study.weighings.cases import as_solved, new_run_document
from luikax.study.weighings.priors import experiment_name
from luikax.study.weighings.words import outside_material

# The warnings of the fit that bear on every prediction.
_LASTING = ("not_converged", "lack_of_fit", "start_unknown")


class WeighingsBasis:
    horizons = (300.0, 10.0)
    runs_to_the_end = True
    draws = None
    knows_the_dryer = False

    def __init__(
        self, record: PhysicalRecord, like: str | None, has_target: bool
    ) -> None:
        start = record.parameters.get(START)
        if has_target and start is not None and start.status == "undetermined":
            raise InputError(
                f"{option('until')}: these runs do not tell how much water the sample "
                "holds, so no time to a moisture content follows from them. Run "
                f"`curve` again with {option('initial_moisture')} or "
                f"{option('dry_mass')}."
            )
        self._record = record
        runs = record.weighed
        names = [
            (
                run.name,
                Path(run.name).stem,
                run.name.rpartition(" = ")[2],  # its label in a long table
                experiment_name(index),
                str(index + 1),
            )
            for index, run in enumerate(runs)
        ]
        is_path = like is not None and not any(like in own for own in names)
        index = find_run(names, Path(str(like)).name if is_path else like)
        run = runs[index]
        self.like = run.name
        self.duration = float(run.times[-1])
        self.members: Sequence[Member] = record.members
        self.trends: Sequence[Trend] = record.trends
        self.had_a_thermometer = record.temperature_errors is not None
        fitted_start = self.members[0].values.get(
            full_name(experiment_name(index), START)
        )
        self._conditions = run.conditions
        if fitted_start is not None:
            self._conditions = run.conditions.with_changes(
                {"initial_moisture": fitted_start}
            )
        at_one_atmosphere = {"pressure": ATMOSPHERE}
        self.measured = [{**at_one_atmosphere, **run.conditions.stated} for run in runs]
        self.driest = None
        if run.measures == "moisture":
            self.driest = min(float(each.readings.min()) for each in runs)

    def conditions(self, changes: Changes) -> Conditions:
        old = self._conditions
        if "specific_power" in changes:
            raise InputError(
                f'{option("power")}: give that of the oven, in watts, such as "600 W".'
            )
        for name in changes:
            if name in SIZES and name not in old.body.sizes:
                flags = " and ".join(map(option, old.body.sizes))
                raise InputError(
                    f"{option(name)}: the runs were of a {old.body.shape}, which takes "
                    f"{flags}."
                )
            if CONDITIONS[name].is_relative and name not in old:
                raise InputError(
                    f"{option(name)}: that of the runs is not known, so there is "
                    "nothing to compare it with. Run `curve` again with "
                    f"{option(name)}."
                )
        return old.with_changes(changes)

    def new_run(self, changes: Changes) -> NewRun:
        conditions = self.conditions(changes)
        template = self._record.template
        peers = [run.conditions for run in self._record.weighed]
        kinds = ["moisture", *["temperature"] * self.had_a_thermometer]
        document = new_run_document(template, conditions, peers, kinds)
        description = describe(
            document, "the saved model", Path(), data=False, is_trusted=True
        )
        start = conditions.steady("initial_moisture")
        settings = {} if start is None else {START: start}
        solved = as_solved(conditions, template["sample"]["shape"])
        return NewRun(description, "", settings, solved)

    def stated(self, changes: Changes) -> Changes:
        stated = self.conditions(changes).stated
        return {name: stated[name] for name in IN_PREDICT if name in stated}

    def errors(self, sensor: Sensor, curve: PerRow) -> ReadingErrors:
        span = float(np.ptp(curve))
        shares = self._record.errors
        if sensor.measures == "temperature":
            shares = self._record.temperature_errors or shares
        return ReadingErrors(span * shares.smooth, span * shares.white)

    def is_determined(self, jacobian: PerRow) -> bool:
        """Whether a curve is determined: always, since every unknown has a prior."""
        return True

    def doubts(self, changes: Changes) -> list[Notice]:
        return [
            *(each for each in self._record.warnings if each.code in _LASTING),
            *extrapolations(changes, self.measured),
            *outside_material(self._record.material, [self.conditions(changes)]),
        ]
