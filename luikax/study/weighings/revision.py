"""Revises what a study assumes, in the light of a first fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from luikax.case.library import MaterialFile
from luikax.errors import SolveError
from luikax.results.physical import Study
from luikax.results.prediction import ReadingErrors
from luikax.runs.run import Run
from luikax.study.weighings.candidates import full_model
from luikax.study.weighings.fitting import CandidateFit, Fitter
from luikax.study.weighings.priors import SORPTION, first_parameters
from luikax.study.weighings.scatter import split_errors

# Even a good model misses a real run by about this share of its range.
USUAL_MISFIT = 0.01
_REVISIONS = 2
# A stated equilibrium moisture is taken to be right within this factor.
_STATED_FACTOR = 1.1
# A run is still drying if its last fifth loses more than this share of the range, and
# more than so many times its white noise.
_STILL_FALLING = 0.01
_CLEAR_OF_NOISE = 4


def revised_study(
    material: MaterialFile, runs: tuple[Run, ...]
) -> tuple[Fitter, CandidateFit]:
    """The study as all the candidates are to see it, and the full model's fit."""
    errors = ReadingErrors(smooth=USUAL_MISFIT, white=0.0)
    fitter = Fitter.of(Study(material, runs, first_parameters(material, runs), errors))
    fitter.model.prepare(fitter.first_guess)
    if any(run.conditions.steady("equilibrium_moisture") for run in runs):
        fitter = Fitter.of(_with_stated_equilibria(fitter))
    try:
        fit = fitter.fit(full_model(fitter.study))
    except SolveError:
        fitter.model.resolve(fitter.first_guess)  # it says why
        raise
    for _ in range(_REVISIONS):
        study = _with_errors_of(fitter, fit)
        fitter = Fitter.of(_with_sorption_capped(study, fitter.equilibria(fit.x), fit))
        fit = fitter.fit(fit.features, fit.x)
    return fitter, fit


def _with_errors_of(fitter: Fitter, fit: CandidateFit) -> Study:
    """Take the errors from a fit, so that a poor one cannot overrule the priors."""
    measured = fitter.model.measured
    found = split_errors(
        [
            (measured - fit.predictions)[each.rows] / np.ptp(measured[each.rows])
            for each in fitter.weighings
        ]
    )
    errors = replace(found, smooth=max(found.smooth, USUAL_MISFIT))
    return replace(fitter.study, errors=errors)


def _with_stated_equilibria(fitter: Fitter) -> Study:
    study = fitter.study
    if not _has_sorption(study):
        return study
    stated = (run.conditions.steady("equilibrium_moisture") for run in study.runs)
    pairs = zip(stated, fitter.equilibria(fitter.first_guess), strict=True)
    ratios = [given / own for given, own in pairs if given and own > 0]
    if not ratios:
        return study
    centre = fitter.description.values[SORPTION] * float(np.mean(ratios))
    return _with_sorption(study, {"value": centre, "factor": _STATED_FACTOR})


def _with_sorption_capped(
    study: Study, equilibria: Sequence[float], fit: CandidateFit
) -> Study:
    """Keep the equilibrium below the last reading of a run that is still drying.

    A fit would otherwise buy a better curve in the middle with an end that is too wet,
    and call a target unreachable that the runs themselves reached.
    """
    if not _has_sorption(study):
        return study
    ratios = [
        run.readings.min() / own
        for run, own in zip(study.runs, equilibria, strict=True)
        if own > 0 and run.readings.min() > 0 and _is_still_drying(run, study.errors)
    ]
    if not ratios:
        return study
    highest = float(f"{fit.value(SORPTION) * min(ratios):.4g}")
    entry = study.parameters[SORPTION]
    guess = min(fit.value(SORPTION), highest)
    return _with_sorption(study, {**entry, "guess": guess, "max": highest})


def _is_still_drying(run: Run, errors: ReadingErrors) -> bool:
    earlier = np.interp(0.8 * run.times[-1], run.times, run.readings)
    fall = (earlier - run.readings[-1]) / np.ptp(run.readings)
    return bool(fall > max(_STILL_FALLING, _CLEAR_OF_NOISE * errors.white))


def _has_sorption(study: Study) -> bool:
    is_fitted = isinstance(study.parameters.get(SORPTION), Mapping)
    return is_fitted and study.runs[0].measures == "moisture"


def _with_sorption(study: Study, entry: dict[str, Any]) -> Study:
    return replace(study, parameters=study.parameters | {SORPTION: entry})
