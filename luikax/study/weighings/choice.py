"""Fits every candidate, chooses the simplest that serves, and gathers the record."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from luikax.case.library import START, MaterialFile
from luikax.errors import SolveError
from luikax.inverse.arrays import PerReading
from luikax.inverse.error_model.sources import WEIGHINGS, pace_effect
from luikax.inverse.statistics import normal_limit
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.intervals import limits
from luikax.inverse.uncertainty.prior_effect import (
    MOSTLY_PRIOR,
    PriorEffect,
    prior_effect,
)
from luikax.results.physical import (
    CandidateScore,
    Features,
    PhysicalRecord,
    RunScore,
    Study,
)
from luikax.results.prediction import Member, Trend
from luikax.runs.run import Run
from luikax.runtime import progress
from luikax.study.pace import (
    learnt_trends,
    member_of,
    reading_errors,
    room_of,
    trends_of,
)
from luikax.study.weighings import words
from luikax.study.weighings.candidates import full_model, template
from luikax.study.weighings.cases import settings_of, study_document
from luikax.study.weighings.fitting import CandidateFit, Fitter
from luikax.study.weighings.priors import first_parameters
from luikax.study.weighings.properties import properties_of
from luikax.study.weighings.revision import revised_study

# No candidate is the truth, and the evidence overstates how far one beats another. So
# the weights go as this power of it.
_EVIDENCE_POWER = 0.5
# As shares of the largest weight: what a candidate needs to take part in a prediction,
# and to be reported.
_LEAST_WEIGHT = 0.02
_PLAUSIBLE_WEIGHT = 0.5
# None is reported that misses by so many times what a rival with such a share does.
_WORSE_FIT, _RIVAL_WEIGHT = 2.0, 0.2
# A fitted initial moisture whose 95 % limits are further apart than this factor comes
# from the prior and the model's form, and not from a run that was dried to the end.
_WIDEST_START = 2.0
# By each thing that may set the pace of drying, the unknown that it goes with.
_CONDUCTANCES = {
    "surface": "h",
    "dryer": "air_flow",
    "power": "coupling",
    "radiation": "absorptance",
}


def first_fitter(material: MaterialFile, runs: tuple[Run, ...]) -> Fitter:
    """The study as it is before any fit. Its programs are left compiling."""
    fitter = Fitter.of(Study(material, runs, first_parameters(material, runs)))
    with progress.task("compiling"):
        fitter.model.prepare_slopes(fitter.first_guess)
    return fitter


def physical_model(fitter: Fitter, level: float) -> PhysicalRecord:
    fitter.model.prepare(fitter.first_guess)
    with progress.task("a first fit"):
        fitter, first = revised_study(fitter)
    fits = _fit_all(fitter, first)
    chosen = _simplest_plausible(fitter, fits)
    if (refined := fitter.refined_for(chosen)) is not fitter:
        fitter = refined
        fits = _fit_again(fitter, fits)
        chosen = _simplest_plausible(fitter, fits)
    return words.explained(_record(fitter, fits, chosen, level), chosen.features)


def _fit_all(fitter: Fitter, first: CandidateFit) -> list[CandidateFit]:
    """Fit every candidate that can be solved, and list the simplest first."""
    candidates = [
        Features(limited_air, shrinkage, skin)
        for limited_air in (True, False)
        for shrinkage in dict.fromkeys((first.features.shrinkage, False))
        for skin in (False, True)
    ]
    fits = [first]
    with progress.task("models"):
        for done, features in enumerate(candidates[1:], 1):
            progress.note(f"{progress.bar(done, len(candidates))} {features.name}")
            # A fixed value is no start for an unknown, but that of a skin is one.
            parents = [
                each
                for each in fits
                if each.features.limited_air >= features.limited_air
                and each.features.shrinkage >= features.shrinkage
            ]
            near = max(parents, key=lambda e: sum(np.equal(e.features, features)))
            with suppress(SolveError):
                fits.append(fitter.fit(features, near))
    return sorted(fits, key=lambda each: (sum(each.features), each.features))


def _fit_again(fitter: Fitter, fits: Sequence[CandidateFit]) -> list[CandidateFit]:
    """The fits, with those that have any weight made anew by another fitter."""
    found = []
    for fit, weight in zip(fits, _weights(fits), strict=True):
        with suppress(SolveError):
            found.append(fitter.fit(fit.features, fit) if weight else fit)
    return found or list(fits)


def _weights(fits: Sequence[CandidateFit]) -> np.ndarray:
    evidence = np.array([each.errors.log_evidence for each in fits])
    weights = np.exp(_EVIDENCE_POWER * (evidence - evidence.max()))
    weights[weights < _LEAST_WEIGHT] = 0.0
    return weights / weights.sum()


def _simplest_plausible(fitter: Fitter, fits: Sequence[CandidateFit]) -> CandidateFit:
    weights = _weights(fits)
    # The evidence lets a model put its misses down to the scatter of runs. One that has
    # no need to is the better to show and to go on with.
    misses = np.array([_rms(fitter.misses(each.x, each.fitted)) for each in fits])
    least = misses[weights >= _RIVAL_WEIGHT * weights.max()].min()
    weights[misses > _WORSE_FIT * least] = 0.0
    plausible = np.flatnonzero(weights >= _PLAUSIBLE_WEIGHT * weights.max())

    def rank(index: int) -> tuple[bool, int, float]:
        return not fits[index].converged, sum(fits[index].features), -weights[index]

    return fits[min(plausible.tolist(), key=rank)]


def _rms(misses: Sequence[PerReading]) -> float:
    """The RMS of the runs' residuals, in which each run counts alike."""
    return float(np.sqrt(np.mean([np.mean(each**2) for each in misses])))


def _record(
    fitter: Fitter, fits: Sequence[CandidateFit], chosen: CandidateFit, level: float
) -> PhysicalRecord:
    study = fitter.study
    weights = _weights(fits)
    trends = trends_of(settings_of(study.runs))
    # The chosen one leads.
    pairs = sorted(zip(fits, weights, strict=True), key=lambda e: e[0] is not chosen)
    members = tuple(
        replace(_member(fit, trends), weight=float(weight))
        for fit, weight in pairs
        if weight
    )
    parameters, priors = _estimates(chosen, level)
    misses, held_out = _misses(fitter, chosen)
    runs = tuple(
        RunScore(
            name=run.name,
            rms=_rms([misses[index]]),
            held_out_rms=_rms([held_out[index]]) if held_out else None,
        )
        for index, run in enumerate(study.runs)
    )
    own = _score(fitter, chosen, 1.0)
    pace = _resistance_shares(chosen)
    has_thermocouple = any("temperature" in run.series for run in study.runs)
    return PhysicalRecord(
        model=own.name,
        verdict="",
        converged=own.converged,
        rms=own.rms,
        held_out_rms=own.held_out_rms,
        level=level,
        properties=properties_of(fitter, members, pace["inside"], level),
        parameters=parameters,
        priors=priors,
        pace=pace,
        scatter=math.sqrt(sum(each.weight * each.scatter**2 for each in members)),
        candidates=tuple(_score(fitter, *e) for e in zip(fits, weights, strict=True)),
        runs=runs,
        assumed=(),
        warnings=(),
        case=study_document(study, template(study, chosen.features)),
        template=template(study, full_model(study), for_any_air=True),
        material=study.material,
        weighed=study.runs,
        members=members,
        trends=learnt_trends(trends, chosen.errors),
        errors=reading_errors(chosen.errors, study.runs[0].measures),
        temperature_errors=reading_errors(chosen.errors, "temperature")
        if has_thermocouple
        else None,
        fitted=tuple(chosen.fitted[each.rows] for each in fitter.weighings),
    )


def _member(fit: CandidateFit, trends: Sequence[Trend]) -> Member:
    problem = fit.problem
    own = fit.x[problem.part.columns]
    room = np.zeros((2, fit.x.size))
    room[:, problem.part.columns] = room_of(problem.unknowns, own)
    values = dict(zip(problem.model.names, fit.x.tolist(), strict=True))
    return member_of(fit.errors, values, problem.names, room, trends)


def _misses(
    fitter: Fitter, fit: CandidateFit
) -> tuple[list[PerReading], list[PerReading] | None]:
    """Of each run: its residuals, and those when it is left out."""
    held_out = fit.held_out()
    others = None if held_out is None else fitter.misses(fit.x, held_out)
    return fitter.misses(fit.x, fit.fitted), others


def _score(fitter: Fitter, fit: CandidateFit, weight: float) -> CandidateScore:
    misses, held_out = _misses(fitter, fit)
    rms = _rms(misses)
    rows = sum(each.size for each in misses)
    count = 1 + sum(each.from_readings for each in _estimates(fit, 0.5)[1].values())
    aicc = None
    if rows > count + 1 and rms > 0:
        aicc = rows * math.log(rms**2) + 2 * count * rows / (rows - count - 1)
    return CandidateScore(
        name=fit.features.name,
        rms=rms,
        held_out_rms=_rms(held_out) if held_out else None,
        aicc=aicc,
        weight=float(weight),
        converged=fit.converged,
    )


def _estimates(
    fit: CandidateFit, level: float
) -> tuple[dict[str, Estimate], dict[str, PriorEffect]]:
    problem = fit.problem
    values = fit.x[problem.part.columns]
    errors = np.sqrt(fit.errors.covariance.diagonal()[: values.size])
    half_widths = normal_limit((1 - level) / 2) * errors
    ends = limits(values, half_widths, problem.transform.logarithmic)
    lows, highs = (np.clip(each, *problem.bounds) for each in ends)
    estimates = {}
    effects = {}
    for index, unknown in enumerate(problem.unknowns):
        assert unknown.prior is not None
        value, error = float(values[index]), float(errors[index])
        estimate = Estimate.of(value, error, lows[index], highs[index], unknown.unit)
        effects[unknown.name] = prior_effect(unknown.prior, value, error, error)
        if unknown.name == START and _is_start_open(value, error):
            estimate = replace(estimate, status="undetermined")
        elif value in (unknown.low, unknown.high):
            estimate = replace(estimate, status="at_bound")
        elif effects[unknown.name].from_readings < MOSTLY_PRIOR:
            estimate = replace(estimate, status="weak")
        estimates[unknown.name] = estimate
    return estimates, effects


def _is_start_open(value: float, error: float) -> bool:
    return 2 * normal_limit(0.025) * error > math.log(_WIDEST_START) * value


def _resistance_shares(fit: CandidateFit) -> dict[str, float]:
    """How much of the drying time each resistance accounts for.

    A share is the relative gain in drying rate for a small gain in that conductance.
    """
    problem = fit.problem
    of_pace = np.zeros(problem.measured.size)
    for series in problem.series:
        if series.kind in WEIGHINGS:
            rows = series.rows
            effect = pace_effect(series.times, fit.predictions[rows])
            of_pace[rows] = effect / (effect @ effect)
    of_pace /= len({series.experiment for series in problem.series})
    shares = {"surface": 0.0, "dryer": 0.0}
    for place, name in _CONDUCTANCES.items():
        if name in problem.names:
            effect = fit.value(name) * fit.jacobian[:, problem.names.index(name)]
            shares[place] = max(float(effect @ of_pace), 0.0)
    shares = {"inside": max(1 - sum(shares.values()), 0.0), **shares}
    return {place: share / sum(shares.values()) for place, share in shares.items()}
