"""`simulate`: from parameters to readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from luikax.api.arguments import (
    Times,
    case_times,
    case_values,
    check_whole,
    choose_experiment,
    times_by_experiment,
)
from luikax.api.case import Case, CaseLike, load
from luikax.api.pickling import Recomputable
from luikax.api.result import names_its_device
from luikax.api.targets import time_to
from luikax.case.data import headers
from luikax.case.description import Description, Experiment
from luikax.errors import InputError, Notice, SolveError
from luikax.io.fields import write_fields
from luikax.report import frames, style
from luikax.report import simulation as report
from luikax.results.prediction import SimulationRecord
from luikax.runtime import progress

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from luikax.inverse.arrays import PerReading
    from luikax.inverse.model import Checked
    from luikax.io.fields import Fields
    from luikax.study.model import CaseModel

# Moments in time. More would only fill the disk.
MOST_FIELDS = 201
_USUAL_COUNT = 101  # of the readings of a run to a target


@dataclass(frozen=True, eq=False)
class Simulation(SimulationRecord):
    """Synthetic readings. With experiments, a sensor's key is "experiment/sensor".

    Attributes:
        times: By sensor, in seconds, or τ.
        readings: By sensor, in SI and °C.
        time_to_target: In seconds, or τ, if the run was `until` one. Otherwise None.
        warnings: Each has a `code` and a `message`.
        case: The case, with the parameters that were given.
        device: What did the work.

    Examples:
        >>> run = luikax.simulate("contact", noise=True)
        >>> run.readings["T_bottom"].shape
        (501,)
    """

    case: Case
    _model: Recomputable[CaseModel] = field(repr=False)
    device: str = field(default="", repr=False)
    time_to_target: float | None = None

    def columns(self, experiment: str | None = None) -> dict[str, PerReading]:
        """One experiment as a table, which `luikax.load(case, data=...)` reads back.

        Args:
            experiment: Its name, if several were simulated.

        Examples:
            >>> list(run.columns())
            ['time (s)', 'T_bottom (degC)']
        """
        description = self.case.description
        chosen = self._experiment(experiment)
        names = headers(chosen.sensors, description.is_dimensionless)
        if len(set(names)) < len(names):
            raise InputError(
                f'{description.source}: a sensor is named "{names[0]}", as the times '
                "are. Rename it."
            )
        readings = [self.readings[chosen.key(sensor)] for sensor in chosen.sensors]
        times = self._times_by_experiment()[chosen.name]
        return dict(zip(names, [times, *readings], strict=True))

    @property
    def data(self) -> dict[str, dict[str, PerReading]]:
        """Every experiment's table, for `luikax.load(case, data=...)`."""
        return {name: self.columns(name) for name in self._times_by_experiment()}

    def fields(
        self,
        experiment: str | None = None,
        times: Times | None = None,
        *,
        layer: int | None = None,
    ) -> Fields:
        """T and X throughout the body.

        Args:
            experiment: Its name, if several were simulated.
            times: Seconds, durations or quantities. They are put in order. By default
                they are the readings' times, thinned to at most 201.
            layer: Of a dryer, from 1 at the inlet. By default, the mean of them all.

        Returns:
            `times`, `points`, `temperature` and `moisture`, the last two shaped
            (times, points). In three dimensions there are `cells` too. If the body
            shrinks or swells, `moved_points` holds the points at each time.

        Examples:
            >>> run.fields(times=["1 min", "5 min"]).times.tolist()
            [60.0, 300.0]
        """
        chosen = self._experiment(experiment)
        name = chosen.name
        check_layer(layer, chosen)
        own_times = self._times_by_experiment()
        if times is None:
            moments = _thinned(np.unique(own_times[name]))
        else:
            moments = _field_times(times, self.case.description)
        with progress.task("Computing the fields"):
            model = self._model.get(self._solve_again)
            model.check_laws_are_unchanged()
            index = list(own_times).index(name)
            solver = model.trials[index].solver.finer()
            fields = solver.fields(model.shares[index].values, moments, layer)
        if not np.isfinite(fields.moisture).all():
            raise SolveError(
                "The solve failed at these times. Run simulate with them to learn why."
            )
        return fields

    def write_fields(
        self,
        path: str | Path,
        experiment: str | None = None,
        *,
        layer: int | None = None,
    ) -> None:
        """Write T and X through time.

        Args:
            path: It ends in .pvd or .xdmf for ParaView, or in .csv for a table.
            experiment: Its name, if several were simulated.
            layer: Of a dryer, from 1 at the inlet. By default, the mean of them all.

        Examples:
            >>> run.write_fields("fields.csv")
        """
        fields = self.fields(experiment, layer=layer)
        write_fields(path, fields, self.case.description.inputs)

    def plot(
        self, path: str | Path | None = None, *, fields: bool = False, ax: Any = None
    ) -> Figure:
        """Draw the readings through time.

        Args:
            path: Where to save the figure, as .png, .svg or .pdf.
            fields: Add the profiles, or a cut through the body, of a lone experiment.
            ax: Axes of your own, or several. They get the first panels, in order.

        Examples:
            >>> figure = run.plot("readings.png")
        """
        return style.drawn(
            lambda: report.plot_simulation(self, self.fields() if fields else None),
            path,
            self.case.description.inputs,
            ax,
        )

    def to_frame(self) -> pandas.DataFrame:
        """The readings as a table for pandas, which must be installed.

        Its columns are those of `columns`. With experiments, one more names them.

        Examples:
            >>> run.to_frame().shape
            (501, 2)
        """
        return frames.as_frame(frames.by_experiment(self.data))

    def _repr_html_(self) -> str:
        return report.html(self)

    def _times_by_experiment(self) -> dict[str, PerReading]:
        """The times of each simulated experiment, which its sensors share."""
        times = {}
        for name, experiment in self.case.experiments.items():
            key = experiment.key(experiment.sensors[0])
            if key in self.times:
                times[name] = self.times[key]
        return times

    def _experiment(self, wanted: str | None) -> Experiment:
        names = list(self._times_by_experiment())
        name = choose_experiment(names, wanted, self.case.description.source)
        return self.case.experiments[name]

    def _solve_again(self) -> CaseModel:
        times = self._times_by_experiment()
        return _solve(self.case.description, list(times), times).model


@names_its_device
def simulate(
    case: CaseLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    noise: bool = False,
    seed: int = 0,
    times: Times | Mapping[str, Times] | None = None,
    experiment: str | None = None,
    until: float | str | None = None,
) -> Simulation:
    """Solve a case to its tolerance.

    Args:
        case: A `Case`, a path, an example's name or a dict.
        parameters: Values by name, as numbers in SI or as quantities. Those that are
            not given keep their values.
        noise: Add each sensor's stated noise.
        seed: For the noise.
        times: In place of the case's own, in rising order: seconds, durations,
            quantities, or text such as "2 h". A dict gives them by experiment, and
            only those experiments are solved.
        experiment: The name of the only one to solve. By default all are.
        until: The mean moisture content at which the run ends, such as "20 % wb"; or a
            sensor and its value, such as "T_centre=60". The readings are then spread
            evenly up to that time, which is `time_to_target`.

    Raises:
        SolveError: If the solve fails, or the target is never reached. The message says
            where and why.

    Examples:
        >>> run = luikax.simulate("contact", {"q": 2500})
        >>> print(run.readings["T_bottom"][-1].round(1))
        59.1
    """
    case = load(case, set=case_values(parameters, "parameters"))
    description = case.description
    names = list(case.experiments)
    if experiment is not None:
        names = [choose_experiment(names, experiment, description.source)]
    own_times = time = None
    if until is not None:
        if times is not None:
            raise InputError("until sets the times. Give one of the two.")
        names = [choose_experiment(names, experiment, description.source)]
        with progress.task("Running to the target"):
            time = time_to(case, names[0], until)
        planned = case.experiments[names[0]].reading_times
        count = max(planned.count, 2) if planned and planned.count else _USUAL_COUNT
        own_times = {names[0]: np.linspace(0, time, count)}
    elif times is not None:
        own_times = times_by_experiment(times, description, names)
        names = [name for name in names if name in own_times] or names
    _check_switch(noise)
    check_whole(seed, "seed", least=0)
    noise_warnings = _unstated_noise(description, names) if noise else []

    with progress.task("Simulating"):
        checked = _solve(description, names, own_times)
    all_series = checked.model.series
    readings = {series.name: checked.predictions[series.rows] for series in all_series}
    if noise:
        readings = _with_noise(readings, description, names, seed)
    return Simulation(
        times={series.name: series.times for series in all_series},
        readings=readings,
        warnings=(*description.warnings, *noise_warnings, *checked.warnings),
        case=case,
        _model=Recomputable(checked.model),
        time_to_target=time,
    )


def check_layer(layer: int | None, experiment: Experiment) -> None:
    if layer is None:
        return
    check_whole(layer, "layer", least=1)
    if layer > experiment.setup.layers:
        raise InputError(
            f"There is no layer {layer}: the case has {experiment.setup.layers}. "
            "See [dryer] layers."
        )


def _solve(
    description: Description,
    experiments: Sequence[str],
    times: Mapping[str, PerReading] | None,
) -> Checked[CaseModel]:
    from luikax.study.model import CaseModel

    model = CaseModel.build(
        description, (), {}, times=times or "planned", experiments=experiments
    )
    return model.resolve(np.zeros(0))


def _check_switch(noise: Any) -> None:
    if np.ndim(noise) != 0 or noise not in (True, False, None):
        raise InputError(
            f"noise is True or False, not {noise!r}. Its size belongs to each sensor, "
            'as in case.updated({"sensors.X.noise": 0.01}).'
        )


def _unstated_noise(description: Description, names: Sequence[str]) -> list[Notice]:
    sensors = [each for name in names for each in description.experiments[name].sensors]
    unstated = [sensor.name for sensor in sensors if sensor.noise is None]
    if not unstated:
        return []
    if len(unstated) == len(sensors):
        raise InputError(
            f"{description.source}: [sensors] {unstated[0]}: there is no noise to add. "
            "Give it one, such as noise = 0.01."
        )
    listed = ", ".join(dict.fromkeys(unstated))
    return [Notice("no_noise", f"No noise is stated for {listed}, so none was added.")]


def _with_noise(
    readings: Mapping[str, PerReading],
    description: Description,
    names: Sequence[str],
    seed: int,
) -> dict[str, PerReading]:
    noisy = {}
    for index, experiment in enumerate(description.experiments.values()):
        if experiment.name not in names:
            continue
        # Each has its own stream, so that its noise is the same alone or with others.
        generator = np.random.default_rng([seed, index])
        for sensor in experiment.sensors:
            key = experiment.key(sensor)
            draws = generator.standard_normal(readings[key].size)
            noisy[key] = readings[key] + (sensor.noise or 0.0) * draws
    return noisy


def _thinned(times: PerReading) -> PerReading:
    rows = np.linspace(0, times.size - 1, min(times.size, MOST_FIELDS))
    return times[rows.round().astype(int)]


def _field_times(given: Times, description: Description) -> PerReading:
    times = case_times(given, description, "times")
    is_list = times.ndim == 1 and times.size > 0
    if not is_list or not np.all(np.isfinite(times) & (times >= 0)):
        raise InputError("times must be a list of finite times, from 0 on.")
    return np.sort(times)
