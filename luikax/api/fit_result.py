"""The result of `fit` and of `estimate`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from luikax.api import figures
from luikax.api.arguments import (
    Times,
    by_name,
    refuse_units,
    si_parameters,
    times_by_experiment,
)
from luikax.api.case import CaseLike, load
from luikax.api.pickling import HoldsFunctions
from luikax.api.result import Result
from luikax.case.arrays import Packed, by_entry, holds_many
from luikax.case.fit import check_level
from luikax.case.quantities import quantities_as_text
from luikax.errors import InputError, suggest
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.unknown import whole_names
from luikax.io.durations import seconds, si_number
from luikax.io.output import check_output, check_text_path, write_text
from luikax.report import fit_page, fit_text, frames, strict_json, style
from luikax.results.bands import Band, LawBand, Trace
from luikax.results.fit import FitRecord, estimates_of, published, uncertainty_of
from luikax.results.saving import saved_part
from luikax.study.fitting import prediction
from luikax.study.fitting.derived import derived_quantity
from luikax.study.fitting.functions import UserFunction
from luikax.study.fitting.laws import law_bands
from luikax.study.fitting.prediction import log_likelihoods

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Of one series in a saved file. A longer one is thinned, to keep the file to a few MB.
MOST_SAVED_ROWS = 20_000


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(Result, FitRecord, HoldsFunctions):
    """Estimates, and how far to trust them. Print it for a summary.

    The attributes are named as in the JSON. With experiments, a sensor's key is
    "experiment/sensor".

    Attributes:
        converged: Whether the search ended at a minimum.
        message: Why the search ended.
        method: The method of the search, or "staged".
        sum_of_squares: Of the residuals, each divided by its noise, and of the
            priors.
        evaluations: Of the model.
        failed_evaluations: Those that failed, and were rejected.
        readings: The number that were fitted.
        level: The confidence level of the intervals.
        intervals: How they were found: "linear", "profile", "bootstrap" or
            "posterior".
        parameters: For each unknown, its `value`, `standard_error`, `low`, `high`,
            `status` and `unit`. What is not known is None. An array or a function has
            one for each of its numbers, named as in "w[3]".
        functions: For each unknown function, its `value` and its band from `low` to
            `high` at the points `at`; the range `visited`; and its `roughness`.
        derived: The same, for each quantity that the option `derived` asked for.
        priors: For each unknown that has one, its `centre`, `low` and `high`; the
            share of its variance that the readings removed, as `from_readings`; and
            their `disagreement` with it, in standard deviations.
        posterior: By unknown, its `median`, `r_hat` and `effective_samples`; or None.
        rms: The root mean square of the residuals, by sensor, in its own unit.
        noise: By sensor, as stated or as estimated.
        noise_estimated: The sensors whose noise was estimated.
        held_out: For each sensor of a held-out experiment, its `rms` and its
            `mean_relative_error`.
        outliers: The readings that lie far out.
        starts: The number of local searches that were run.
        reached_best: How many of them reached the best value.
        rivals: Other minima that the readings cannot tell from the best. Each has
            `values` and a `sum_of_squares`.
        ranges: By unknown, the range that annealing searched.
        device: What did the work.
        log: The points that the search moved to.
        warnings: Each has a `code` and a `message`.

    `origin`, `uncertainty` and `traces` are internal, and may change.

    Examples:
        >>> result = luikax.fit("contact")  # its readings are synthetic
        >>> result.converged
        True
    """

    _columns = frames.fit
    _published = published
    __repr__ = fit_text.with_notes
    _repr_html_ = fit_page.brief

    def contains(self, values: Mapping[str, float], level: float | None = None) -> bool:
        """Whether a point lies in the linear joint confidence region.

        Args:
            values: One for every unknown, by name. Others are passed over, so that
                a case's `values` will do.
            level: Of the region. By default, the fit's.

        Examples:
            >>> result.contains(luikax.load("contact").values)
            True
        """
        given = by_name(values, "values")
        many = {name: Packed.of(x) for name, x in given.items() if holds_many(x)}
        given |= by_entry(many)
        point = []
        for name in self.parameters:
            if name not in given:
                raise InputError(
                    f'The point has no value for the unknown "{name}". '
                    f"{suggest(name, given)}"
                )
            if self.origin.axis in ("times", "reading"):
                refuse_units(given[name], f"values.{name}")
            point.append(si_number(given[name], "any", f"values.{name}"))
        uncertainty = uncertainty_of(self)
        radius = uncertainty.radius(self._level(level))
        return uncertainty.distance(np.array(point)) <= radius

    def derive(
        self,
        quantity: str | Mapping[str, Any] | UserFunction,
        level: float | None = None,
    ) -> Estimate:
        """A quantity that follows from the parameters, with its interval.

        That is from the draws if there are any, and otherwise linear.

        Args:
            quantity: A formula such as "h / k"; a law of the material at a state, as
                in "diffusivity(T=60, X=0.2)"; or a JAX function of a dict of the
                parameters.
            level: Of the interval. By default, the fit's.

        Examples:
            >>> print(f"{result.derive('h / h_D').value:.2g}")
            9.4e+02
        """
        asked = quantities_as_text(quantity, "fit.derived")
        derived = derived_quantity(asked, estimates_of(self), self.origin)
        return derived.estimate(uncertainty_of(self), self._level(level))

    def predict(
        self,
        case: CaseLike | UserFunction | None = None,
        *,
        times: Times | Mapping[str, Times] | None = None,
        parameters: Mapping[str, Any] | None = None,
        level: float | None = None,
    ) -> dict[str, Band]:
        """Each sensor's curve, with its confidence and prediction bands.

        Args:
            case: Another case, or a JAX function, of the same unknowns. By default,
                the case that was fitted.
            times: In rising order: seconds, durations, quantities, or text such as
                "2 h". A dict gives them by experiment. By default they are those of
                the fitted readings, or the other case's own. For a function they
                only label its values.
            parameters: Other values for known parameters, by name.
            level: Of the bands. By default, the fit's.

        Examples:
            >>> list(result.predict(level=0.9))
            ['T_bottom']
        """
        level = self._level(level)
        uncertainty = uncertainty_of(self)
        known = by_name(parameters, "parameters")
        for name in known:
            if name in whole_names(self.parameters):
                raise InputError(
                    f'"{name}" was estimated, so it cannot be set here. '
                    "Use luikax.simulate for that."
                )
        if callable(case):
            traces = self._traces_of_function(case, times, known)
        elif case is None and times is None and not known:
            traces = self.traces
        else:
            traces = self._traces_of_case(case, times, known)
        return {key: trace.band(uncertainty, level) for key, trace in traces.items()}

    def laws(self, level: float | None = None) -> list[LawBand]:
        """Each fitted law that varies with T or X, over the range that was visited.

        Args:
            level: Of each law's band. By default, the fit's.

        Examples:
            >>> len(result.laws())
            2
        """
        return law_bands(self.origin, uncertainty_of(self), self._level(level))

    def plot(
        self, path: str | Path | None = None, kind: str = "fit", *, ax: Any = None
    ) -> "Figure":
        """Draw one kind of plot.

        Args:
            path: Where to save the figure, as .png, .svg or .pdf.
            kind: "fit" for the readings, bands and residuals, and any unknown function;
                "functions"; "regions" for the joint confidence region; "laws";
                "sensitivities"; "iterations"; or "corner" for the posterior.
            ax: Axes of your own, or several. They get the first panels, in order.

        Examples:
            >>> figure = result.plot("regions.png", kind="regions")
        """
        inputs = self.origin.inputs
        return style.drawn(lambda: figures.figure(self, kind), path, inputs, ax)

    def report(self, path: str | Path, command: str = "") -> None:
        """Write one HTML page that works offline.

        Args:
            path: The file to write.
            command: It is shown as the way to repeat the run.

        Examples:
            >>> result.report("report.html")
        """
        check_text_path(check_output(path, self.origin.inputs), "HTML")
        write_text(path, fit_page.whole(self, figures.for_page(self), command))

    def save(self, path: str | Path) -> None:
        """Write JSON that `luikax.load_result` reads, and that needs no other file.

        Examples:
            >>> result.save("fit.json")
        """
        check_output(path, self.origin.inputs)
        traces = {
            key: trace.take(style.sample(trace.residuals, MOST_SAVED_ROWS))
            for key, trace in self.traces.items()
        }
        content = self.to_dict() | {"saved": saved_part(self, traces)}
        write_text(path, strict_json.dumps(content, indent=None) + "\n")

    def to_arviz(self, log_likelihood: bool = True) -> Any:
        """The draws of the posterior, as ArviZ holds them. It must be installed.

        Args:
            log_likelihood: Whether to add that of each reading, which `arviz.loo`
                needs. The model is then solved once more at each draw. A saved result
                that holds no case has none.

        Examples:
            >>> sampled = luikax.fit("wood-biot", intervals="posterior")
            >>> draws = sampled.to_arviz(log_likelihood=False)
        """
        if not self.draws:
            raise InputError('There are no draws. Fit with intervals="posterior".')
        try:
            import arviz
        except ImportError:
            raise InputError("This needs ArviZ. Run: pip install arviz") from None
        groups: dict[str, Any] = {"posterior": self.draws}
        if log_likelihood and self._knows_its_likelihood():
            groups["log_likelihood"] = log_likelihoods(self)
        # ArviZ 1 holds them in a tree, where "/" divides a path.
        groups = {
            group: {name.replace("/", ":"): each for name, each in arrays.items()}
            for group, arrays in groups.items()
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)

    def _knows_its_likelihood(self) -> bool:
        has_model = self.origin.case is not None or self.origin.model is not None
        # A saved result of format 1 does not say how its noise was correlated.
        is_correlated = any(
            each.code == "correlated_residuals" for each in self.warnings
        )
        has_correlation = bool(self.posterior and self.posterior.correlation)
        return has_model and (has_correlation or not is_correlated)

    def _level(self, level: float | None) -> float:
        return self.level if level is None else check_level(level, "level")

    def _traces_of_case(
        self,
        case: CaseLike | None,
        times: Times | Mapping[str, Times] | None,
        known: Mapping[str, Any],
    ) -> dict[str, Trace]:
        if case is None:
            description = self.origin.description()
        else:
            description = load(case).description
        own_times = None
        if times is not None:
            experiments = list(description.experiments)
            own_times = times_by_experiment(times, description, experiments)
        elif case is None:
            own_times = {
                name: np.unique(np.concatenate(arrays))
                for name, arrays in prediction.sensor_times(self).items()
            }
        values = si_parameters(known, "parameters")
        return prediction.predict_case(self, description, own_times, values)

    def _traces_of_function(
        self,
        function: UserFunction,
        times: Times | Mapping[str, Times] | None,
        known: Mapping[str, Any],
    ) -> dict[str, Trace]:
        for name, value in known.items():
            refuse_units(value, f"parameters.{name}")
        if isinstance(times, Mapping):
            by_key = {key: seconds(each, f"times.{key}") for key, each in times.items()}
            return prediction.predict_function(self, function, by_key, known)
        labels = None if times is None else seconds(times, "times")
        return prediction.predict_function(self, function, labels, known)
