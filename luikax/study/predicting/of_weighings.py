"""A physical model of weighed runs, as the `Basis` of a prediction."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from luikax.case.describe import describe
from luikax.case.description import Sensor
from luikax.case.library import START
from luikax.case.ownership import full_name
from luikax.case.psychrometry import ATMOSPHERE
from luikax.errors import InputError, Notice
from luikax.results.conditions import SIZES, Changes, Conditions
from luikax.results.drying_run import PerRow
from luikax.results.physical import PhysicalRecord
from luikax.results.prediction import Member, ReadingErrors
from luikax.study.predicting.basis import NewRun, find_run
from luikax.study.ranges import as_changes, extrapolations, outside_material
from luikax.study.weighings.cases import new_run_document
from luikax.study.weighings.priors import experiment_name

# The warnings of the fit that bear on every prediction.
_LASTING = ("not_converged", "lack_of_fit", "start_unknown")


class WeighingsBasis:
    reaches = (300.0, 10.0)
    runs_to_the_end = True
    draws = None
    had_a_thermometer = False
    knows_the_dryer = False

    def __init__(
        self, record: PhysicalRecord, like: str | None, has_target: bool
    ) -> None:
        start = record.parameters.get(START)
        if has_target and start is not None and start.status == "undetermined":
            raise InputError(
                "--until: these runs do not tell how much water the sample holds, so "
                "no time to a moisture content follows from them. Run `luikax curve` "
                "again with --initial-moisture or --dry-mass."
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
        fitted_start = self.members[0].values.get(
            full_name(experiment_name(index), START)
        )
        self._conditions = run.conditions
        if fitted_start is not None:
            self._conditions = replace(run.conditions, initial_moisture=fitted_start)
        at_one_atmosphere = {"pressure": ATMOSPHERE}
        self.measured = [at_one_atmosphere | as_changes(run.conditions) for run in runs]
        self.driest = None
        if run.measures == "moisture":
            self.driest = min(float(each.readings.min()) for each in runs)

    def conditions(self, changes: Changes) -> Conditions:
        old = self._conditions
        for name in changes:
            if name in SIZES and name not in old.body.sizes:
                flags = " and ".join(f"--{size}" for size in old.body.sizes)
                raise InputError(
                    f"--{name}: the runs were of a {old.body.shape}, which takes "
                    f"{flags}."
                )
            if name in ("speed", "load") and getattr(old, name) is None:
                raise InputError(
                    f"--{name}: that of the runs is not known, so there is nothing to "
                    f"compare it with. Run `luikax curve` again with --{name}."
                )
        given: dict[str, Any] = dict(changes)
        sizes = {name: given.pop(name, size) for name, size in old.body.sizes.items()}
        return replace(old, body=replace(old.body, sizes=sizes), **given)

    def new_run(self, changes: Changes) -> NewRun:
        conditions = self.conditions(changes)
        document = new_run_document(self._record.template, conditions)
        description = describe(
            document, "the saved model", Path(), data=False, is_trusted=True
        )
        start = conditions.initial_moisture
        return NewRun(description, "", {} if start is None else {START: start})

    def stated(self, changes: Changes) -> Changes:
        return as_changes(self.conditions(changes))

    def errors(self, sensor: Sensor, curve: PerRow) -> ReadingErrors:
        span = float(np.ptp(curve))
        shares = self._record.errors
        return ReadingErrors(span * shares.smooth, span * shares.white)

    def is_determined(self, jacobian: PerRow) -> bool:
        """Every unknown has a prior."""
        return True

    def doubts(self, changes: Changes) -> list[Notice]:
        return [
            *(each for each in self._record.warnings if each.code in _LASTING),
            *extrapolations(changes, self.measured),
            *outside_material(self._record.material, [self.conditions(changes)]),
        ]
