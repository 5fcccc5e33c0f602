"""Revises what a study assumes, in the light of a first fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from luikax.errors import SolveError
from luikax.results.physical import Study
from luikax.runs.run import Run
from luikax.study.weighings.candidates import full_model
from luikax.study.weighings.fitting import CandidateFit, Fitter
from luikax.study.weighings.priors import SORPTION

# A stated equilibrium moisture is taken to be right within this factor.
_STATED_FACTOR = 1.1
# A run is still drying if its last fifth loses more than this share of the range, and
# more than so many times its white noise.
_STILL_FALLING = 0.01
_CLEAR_OF_NOISE = 4


def revised_study(fitter: Fitter) -> tuple[Fitter, CandidateFit]:
    """The study as all the candidates are to see it, and a first one's fit."""
    runs = fitter.study.runs
    if any(run.conditions.steady("equilibrium_moisture") for run in runs):
        fitter = Fitter.of(_with_stated_equilibria(fitter))
    try:
        fit = fitter.fit(full_model(fitter.study)._replace(skin=False))
    except SolveError:
        fitter.model.resolve(fitter.first_guess)  # it says why
        raise
    if (study := _with_sorption_capped(fitter, fit)) is fitter.study:
        return fitter, fit
    fitter = Fitter.of(study)
    return fitter, fitter.fit(fit.features, fit)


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


def _with_sorption_capped(fitter: Fitter, fit: CandidateFit) -> Study:
    """Keep the equilibrium below the last reading of a run that is still drying.

    A fit would otherwise buy a better curve in the middle with an end that is too wet,
    and call a target unreachable that the runs themselves reached.
    """
    study = fitter.study
    if not _has_sorption(study):
        return study
    noises = [fit.errors.white[each.rows][0] for each in fitter.weighings]
    ratios = [
        run.readings.min() / own
        for run, own, noise in zip(
            study.runs, fitter.equilibria(fit.x), noises, strict=True
        )
        if own > 0 and run.readings.min() > 0 and _is_still_drying(run, noise)
    ]
    if not ratios:
        return study
    highest = float(f"{fit.value(SORPTION) * min(ratios):.4g}")
    entry = study.parameters[SORPTION]
    guess = min(fit.value(SORPTION), highest)
    return _with_sorption(study, {**entry, "guess": guess, "max": highest})


def _is_still_drying(run: Run, noise: float) -> bool:
    fall = np.interp(0.8 * run.times[-1], run.times, run.readings) - run.readings[-1]
    least = max(_STILL_FALLING * np.ptp(run.readings), _CLEAR_OF_NOISE * noise)
    return bool(fall > least)


def _has_sorption(study: Study) -> bool:
    is_fitted = isinstance(study.parameters.get(SORPTION), Mapping)
    return is_fitted and study.runs[0].measures == "moisture"


def _with_sorption(study: Study, entry: dict[str, Any]) -> Study:
    return replace(study, parameters=study.parameters | {SORPTION: entry})
