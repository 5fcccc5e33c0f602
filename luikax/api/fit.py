"""`luikax.fit`: estimate a case's unknowns from its readings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from luikax.api.arguments import Data
from luikax.api.case import Case, CaseLike, load
from luikax.api.fit_result import FitResult
from luikax.api.result import names_its_device
from luikax.case.arrays import Packed
from luikax.case.description import Description
from luikax.case.fit import FitOptions
from luikax.case.options import fit_options
from luikax.case.quantities import quantities_as_text
from luikax.inverse.error_model.sources import sources_of
from luikax.inverse.estimation import minimise
from luikax.inverse.model import Model
from luikax.inverse.problem import Problem
from luikax.inverse.weights import first_noise
from luikax.inverse.with_run_errors import minimise_under_errors
from luikax.results.fit import FitRecord, Origin, warned
from luikax.runtime import progress
from luikax.study.fitting.advice import unused_option_notices
from luikax.study.fitting.conclude import UNFINISHED
from luikax.study.fitting.derived import (
    derived_quantities,
    extrapolations,
    with_derived,
)
from luikax.study.fitting.prediction import validated
from luikax.study.fitting.remedies import Minimiser, fit_with_remedies
from luikax.study.fitting.run_errors import settings_of_case
from luikax.study.model import CaseModel
from luikax.study.pace import relations_of


@names_its_device
@FitOptions.documents
def fit(
    case: CaseLike,
    *,
    data: Data | None = None,
    guess: Mapping[str, Any] | None = None,
    **options: Any,
) -> FitResult:
    """Estimate a case's unknowns from its readings, with their errors and intervals.

    A fit that does not converge still returns, and says so.

    Args:
        case: A `Case`, a path, an example's name or a dict.
        data: Readings in place of the case's own, as for `luikax.load`.
        guess: New guesses for unknowns, by name.
        **options: They take the place of those in the case's [fit] table.

    Options:
        {options}

    Raises:
        SolveError: If the case cannot be solved at its guesses.

    Examples:
        >>> result = luikax.fit("contact")  # its readings are synthetic
        >>> h = result.parameters["h"]
        >>> print(f"{h.value:.0f} {h.unit}, {h.status}")
        69 W/(m^2 K), determined
    """
    case = load(case, data=data, guess=guess)
    given = quantities_as_text(options, "fit")
    chosen = fit_options(case.description, given)
    guesses = {each.name: each.guess for each in case.description.estimated}
    origin = _origin(case, chosen)
    derived = derived_quantities(guesses, origin)
    with progress.task("fitting"):
        record = _search(origin, guesses)
        record = warned(record, unused_option_notices(given, record.origin.options))
        interrupted = any(each.code == "interrupted" for each in record.warnings)
        try:
            if chosen.hold_out and record.uncertainty is not None and not interrupted:
                record = validated(record, chosen.hold_out)
            record = with_derived(record, derived)
            record = warned(record, extrapolations(record.origin))
        except KeyboardInterrupt:
            record = warned(record, [UNFINISHED])
    return FitResult(**vars(record))


def _origin(case: Case, options: FitOptions) -> Origin:
    description = case.description
    data = {
        name: {"summary": each.readings.summary, "checksum": each.readings.checksum}
        for name, each in description.experiments.items()
        if each.readings is not None
    }
    lowest = {
        name: parameter.low if parameter.unknown else parameter.value
        for name, parameter in description.parameters.items()
        if not isinstance(parameter.value, Packed)
    }
    return Origin(
        title=description.title,
        options=options,
        axis="dimensionless" if description.is_dimensionless else "time",
        case=case,
        document=description.document,
        inputs=description.inputs,
        data=data,
        positive=tuple(name for name, value in lowest.items() if value >= 0),
    )


def _search(origin: Origin, guesses: Mapping[str, float]) -> FitRecord:
    """The fit of all that is not held out."""
    description = origin.description()
    options = origin.options
    fitted = [name for name in description.experiments if name not in options.hold_out]
    names = tuple(guesses)

    def stricter(factor: float, x: Iterable[float]) -> CaseModel:
        experiments = {
            name: replace(
                each,
                solver=replace(each.solver, tolerance=each.solver.tolerance / factor),
            )
            for name, each in description.experiments.items()
        }
        case = replace(description, experiments=experiments)
        values = dict(zip(names, x, strict=True))
        return CaseModel.build(case, names, values, times="data", experiments=fitted)

    model = CaseModel.build(
        description, names, guesses, times="data", experiments=fitted
    )
    problem = _problem(description, model, options.loss)
    minimiser: Minimiser = minimise
    if options.run_errors:
        settings = settings_of_case(description, options, model.series, model.measured)
        sources = sources_of(model.series, model.measured, relations_of(settings))
        minimiser = partial(minimise_under_errors, problem, sources)
    return fit_with_remedies(
        problem,
        origin,
        units={key: sensor.unit for key, sensor in model.sensors.items()},
        warnings=description.warnings,
        stricter=stricter,
        minimiser=minimiser,
    )


def _problem(description: Description, model: CaseModel, loss: str) -> Problem[Model]:
    noise = np.empty(model.measured.size)
    for series in model.series:
        stated = model.sensors[series.name].noise
        noise[series.rows] = stated or first_noise(model.measured[series.rows])
    return Problem(
        model=model,
        unknowns=description.estimated,
        measured=model.measured,
        noise=noise,
        series=model.series,
        loss=loss,
    )
