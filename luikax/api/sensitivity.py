"""`sensitivity`: how well the planned readings would determine each unknown."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from luikax.api.arguments import (
    Times,
    case_times,
    case_values,
    chosen_sensors,
    chosen_unknowns,
)
from luikax.api.case import Case, CaseLike, at_values, load
from luikax.api.pickling import Recomputable
from luikax.api.result import Result, names_its_device
from luikax.inverse.unknown import whole_names
from luikax.report import frames, style
from luikax.report import sensitivity as shown
from luikax.results import SUPPORTING
from luikax.results.planning import Durations, SensitivityRecord
from luikax.runtime import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from luikax.study.planning.forecast import Forecast


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result, SensitivityRecord):
    """A forecast at the parameters' values. Print it for a summary.

    The information matrix is F = (J P)ᵀ (J P). J holds the derivatives of the readings
    over their noise, and P is the diagonal matrix of the unknowns' values.

    Attributes:
        log10_det: Of F. None if F is singular.
        standard_errors: By unknown. None for one that is undetermined.
        undetermined: The names of those.
        status: By unknown: "determined", "weak" or "undetermined".
        values: Of the unknowns.
        correlations: Of each unknown with each, by name.
        noise: By sensor, as stated or as assumed.
        time: By sensor, the times of its readings.
        coefficients: P ∂reading/∂P at those times, by sensor and then by unknown.
        warnings: Each has a `code` and a `message`.
        case: The case, at these values.

    Examples:
        >>> forecast = luikax.sensitivity("contact")
        >>> forecast.undetermined
        []
    """

    case: Case
    _forecast: "Recomputable[Forecast]" = field(metadata=SUPPORTING)

    _columns = frames.sensitivity
    _summary = shown.summary
    _repr_html_ = shown.html

    def against_duration(self, durations: Times | None = None) -> Durations:
        """log10 det F, for a fixed rate of readings and for a fixed number.

        Args:
            durations: Seconds, durations, quantities, or text such as "2 h". By
                default they reach twice the case's own. With several experiments a
                duration is the longest one's, and the others keep their proportion.

        Examples:
            >>> found = forecast.against_duration(["20 min", "40 min"])
        """
        from luikax.study.planning.duration import against_duration

        if durations is not None:
            durations = case_times(durations, self.case.description, "durations")
        return against_duration(self._forecast.get(self._forecast_again), durations)

    def plot(
        self,
        path: str | Path | None = None,
        *,
        durations: Times | None = None,
        ax: Any = None,
    ) -> "Figure":
        """Draw the scaled coefficients of each sensor, and det F against duration.

        Args:
            path: Where to save the figure, as .png, .svg or .pdf.
            durations: As for `against_duration`.
            ax: Axes of your own, or several. They get the first panels, in order.

        Examples:
            >>> figure = forecast.plot("sensitivities.png")
        """

        def draw() -> "Figure":
            if self.log10_det is None and durations is None:
                return shown.plot(self, None)
            return shown.plot(self, self.against_duration(durations))

        return style.drawn(draw, path, self.case.description.inputs, ax)

    def _forecast_again(self) -> "Forecast":
        from luikax.study.planning.forecast import forecast

        description = self.case.description
        unknowns = chosen_unknowns(description, whole_names(self.values))
        return forecast(description, unknowns, list(self.time))


@names_its_device
def sensitivity(
    case: CaseLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    unknowns: Iterable[str] | None = None,
    sensors: Iterable[str] | None = None,
) -> Sensitivity:
    """Forecast the standard errors of an experiment, from its case alone.

    A sensor with no stated noise gets 1 % of the widest predicted range among the
    sensors that measure the same thing.

    Args:
        case: A `Case`, a path, an example's name or a dict.
        parameters: Values by name, in place of the case's. Unknowns stay unknown.
        unknowns: The parameters to take as unknown, which may be known ones. By
            default, the case's unknowns.
        sensors: The sensors, or whole experiments, that count. By default, all.

    Examples:
        >>> luikax.sensitivity("contact").status["h"]
        'determined'
    """
    case = at_values(load(case), case_values(parameters, "parameters"))
    description = case.description
    chosen = chosen_unknowns(description, unknowns)
    keys = chosen_sensors(description, sensors)
    with progress.task("Computing the sensitivities"):
        from luikax.study.planning.forecast import forecast

        found = forecast(description, chosen, keys)
        information = found.information

    def by_unknown(entries: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(found.names, entries, strict=True))

    scaled = found.jacobian * found.scales
    return Sensitivity(
        log10_det=information.log10_det,
        standard_errors=found.standard_errors,
        undetermined=list(information.undetermined),
        status=by_unknown(information.statuses),
        values=by_unknown(found.values.tolist()),
        correlations=by_unknown(map(by_unknown, information.correlations.tolist())),
        noise={key: found.noise[key] for key in keys},
        time={series.name: series.times for series in found.series},
        coefficients={
            series.name: by_unknown(scaled[series.rows].T) for series in found.series
        },
        warnings=(*description.warnings, *found.warnings),
        case=case,
        _forecast=Recomputable(found),
    )
