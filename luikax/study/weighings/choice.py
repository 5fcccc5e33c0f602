"""Fits every candidate, chooses the simplest that serves, and gathers the record."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from luikax.case.library import START, MaterialFile
from luikax.errors import SolveError
from luikax.inverse.arrays import PerReading
from luikax.inverse.statistics import normal_limit
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.prior_effect import (
    MOSTLY_PRIOR,
    PriorEffect,
    prior_effect,
)
from luikax.results.physical import CandidateScore, Features, PhysicalRecord, RunScore
from luikax.results.prediction import Member, ReadingErrors
from luikax.runs.run import Run
from luikax.runtime import progress
from luikax.study.weighings import words
from luikax.study.weighings.candidates import full_model, template
from luikax.study.weighings.cases import INDEPENDENT_READINGS, study_document
from luikax.study.weighings.fitting import CandidateFit, Fitter
from luikax.study.weighings.revision import USUAL_MISFIT, revised_study
from luikax.study.weighings.scatter import Assessment, rate_columns, split_errors

# No candidate is the truth, and the evidence overstates how far one beats another. So
# the weights go as this power of it.
_EVIDENCE_POWER = 0.5
# As shares of the largest weight: what a candidate needs to take part in a prediction,
# and to be reported.
_LEAST_WEIGHT = 0.01
_PLAUSIBLE_WEIGHT = 0.2
# A candidate serves if its error is at most this factor and this margin above the best.
# A few runs cannot resolve less, and the simpler model then wins.
_AS_GOOD_FACTOR = 1.15
_AS_GOOD_MARGIN = 0.001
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


class _Tried(NamedTuple):
    fit: CandidateFit
    assessment: Assessment
    # Of each run, as shares of its initial water.
    misses: list[PerReading]
    held_out_misses: list[PerReading] | None


def physical_model(
    material: MaterialFile, runs: tuple[Run, ...], level: float
) -> PhysicalRecord:
    with progress.task("a first fit"):
        fitter, first = revised_study(material, runs)
        if (refined := fitter.refined_for(first)) is not fitter:
            fitter, first = refined, refined.fit(first.features, first.x)
    tried = _try_all(fitter, first)
    chosen = _simplest_that_serves(tried)
    if (refined := fitter.refined_for(chosen.fit)) is not fitter:
        fitter = refined
        tried = _try_all(fitter, fitter.fit(first.features, first.x))
        chosen = _simplest_that_serves(tried)
    return words.explained(_record(fitter, tried, chosen, level), chosen.fit.features)


def _try_all(fitter: Fitter, first: CandidateFit) -> list[_Tried]:
    """Fit every candidate that can be solved, and list the simplest first."""
    candidates = [
        Features(limited_air, shrinkage, varying, open_surface)
        for limited_air, open_surface in ((True, False), (True, True), (False, False))
        for shrinkage in dict.fromkeys((first.features.shrinkage, False))
        for varying in (True, False)
    ]
    tried: list[_Tried] = []
    with progress.task("models"):
        for done, features in enumerate(candidates):
            progress.note(f"{progress.bar(done, len(candidates))} {features.name}")
            # The same model with a varying D is the nearest start.
            nearest = features._replace(varying_diffusivity=True)
            starts = [each.fit.x for each in tried if each.fit.features == nearest]
            try:
                fit = fitter.fit(features, starts[0] if starts else first.x)
                held_out = fitter.held_out(fit)
            except SolveError:
                if features == first.features:
                    raise
                continue
            misses = fitter.misses(fit.x, fit.predictions)
            others = None if held_out is None else fitter.misses(fit.x, held_out)
            tried.append(_Tried(fit, Assessment(fit, held_out), misses, others))
    return sorted(
        tried, key=lambda each: (each.fit.features.complexity, each.fit.features)
    )


def _weights(tried: Sequence[_Tried]) -> np.ndarray:
    """Weigh the candidates by their evidence.

    What a poor model misses is no scatter, so all are judged with the least.
    """
    scatter = min(each.assessment.member.scatter for each in tried)
    evidence = np.array([each.assessment.log_evidence(scatter) for each in tried])
    weights = np.exp(_EVIDENCE_POWER * (evidence - evidence.max()))
    weights[weights < _LEAST_WEIGHT] = 0.0
    return weights / weights.sum()


def _simplest_that_serves(tried: Sequence[_Tried]) -> _Tried:
    weights = _weights(tried)
    plausible = [
        each
        for each, weight in zip(tried, weights, strict=True)
        if weight >= _PLAUSIBLE_WEIGHT * weights.max()
    ]
    plausible = [each for each in plausible if each.fit.converged] or plausible

    def error(each: _Tried) -> float:
        found = _rms(each.held_out_misses or each.misses)
        return found if math.isfinite(found) else math.inf

    allowed = _AS_GOOD_FACTOR * min(map(error, plausible)) + _AS_GOOD_MARGIN
    serving = [each for each in plausible if error(each) <= allowed]
    return min(serving, key=lambda each: (each.fit.features.complexity, error(each)))


def _rms(misses: Sequence[PerReading]) -> float:
    """The RMS of the runs' residuals, in which each run counts alike."""
    return float(np.sqrt(np.mean([np.mean(each**2) for each in misses])))


def _record(
    fitter: Fitter, tried: Sequence[_Tried], chosen: _Tried, level: float
) -> PhysicalRecord:
    study = fitter.study
    weights = _weights(tried)
    scores = [_score(*each) for each in zip(tried, weights, strict=True)]
    # The chosen one leads.
    pairs = sorted(
        zip(tried, weights, strict=True), key=lambda each: each[0] is not chosen
    )
    members = tuple(
        replace(each.assessment.member, weight=float(weight))
        for each, weight in pairs
        if weight
    )
    parameters, priors = _estimates(chosen, level)
    own = _score(chosen, 1.0)
    held_out = chosen.held_out_misses
    runs = tuple(
        RunScore(
            name=run.name,
            rms=_rms([chosen.misses[index]]),
            held_out_rms=None if held_out is None else _rms([held_out[index]]),
        )
        for index, run in enumerate(study.runs)
    )
    return PhysicalRecord(
        model=own.name,
        verdict="",
        converged=own.converged,
        rms=own.rms,
        held_out_rms=own.held_out_rms,
        level=level,
        parameters=parameters,
        priors=priors,
        pace=_resistance_shares(chosen.fit),
        scatter=_pooled_scatter(members),
        candidates=tuple(scores),
        runs=runs,
        assumed=(),
        warnings=(),
        case=study_document(study, template(study, chosen.fit.features)),
        template=template(study, full_model(study), for_any_air=True),
        material=study.material,
        weighed=study.runs,
        members=members,
        errors=_errors_of_a_new_run(fitter, chosen),
        fitted=tuple(chosen.fit.predictions[each.rows] for each in fitter.weighings),
    )


def _score(tried: _Tried, weight: float) -> CandidateScore:
    rms = _rms(tried.misses)
    rows = sum(each.size for each in tried.misses)
    count = tried.assessment.effective_unknowns + 1
    aicc = None
    if rows > count + 1 and rms > 0:
        aicc = rows * math.log(rms**2) + 2 * count * rows / (rows - count - 1)
    return CandidateScore(
        name=tried.fit.features.name,
        rms=rms,
        held_out_rms=_rms(tried.held_out_misses) if tried.held_out_misses else None,
        aicc=aicc,
        weight=float(weight),
        converged=tried.fit.converged,
    )


def _pooled_scatter(members: Sequence[Member]) -> float:
    return math.sqrt(sum(each.weight * each.scatter**2 for each in members))


def _estimates(
    chosen: _Tried, level: float
) -> tuple[dict[str, Estimate], dict[str, PriorEffect]]:
    member = chosen.assessment.member
    problem = chosen.fit.problem
    errors = member.standard_errors[problem.part.columns]
    quantile = normal_limit((1 - level) / 2)
    estimates = {}
    effects = {}
    for unknown, error, plain_error in zip(
        problem.unknowns, errors.tolist(), chosen.assessment.plain_errors, strict=True
    ):
        prior = unknown.prior
        assert prior is not None
        value = member.values[unknown.name]
        steps = quantile * error * np.array([-1, 1])
        ends = value * np.exp(steps / value) if prior.logarithmic else value + steps
        low, high = np.clip(ends, unknown.low, unknown.high)
        estimate = Estimate.of(value, error, low, high, unknown.unit)
        effects[unknown.name] = prior_effect(prior, value, float(plain_error), error)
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
    of_rate = rate_columns(fit).sum(axis=1) / problem.noise
    shares = {"surface": 0.0, "dryer": 0.0}
    for place, name in _CONDUCTANCES.items():
        if name in problem.names:
            effect = fit.value(name) * fit.jacobian[:, problem.names.index(name)]
            shares[place] = max(
                float(effect / problem.noise @ of_rate / (of_rate @ of_rate)), 0.0
            )
    shares = {"inside": max(1 - sum(shares.values()), 0.0), **shares}
    return {place: share / sum(shares.values()) for place, share in shares.items()}


def _errors_of_a_new_run(fitter: Fitter, chosen: _Tried) -> ReadingErrors:
    """What is left of each run once its own drying rate is allowed for.

    The usual misfit counts as one run more, since a few runs say little about the next.
    """
    measured = fitter.model.measured
    effects = rate_columns(chosen.fit).sum(axis=1)
    left = []
    for series in fitter.weighings:
        residuals = (measured - chosen.fit.predictions)[series.rows]
        of_rate = effects[series.rows]
        residuals = residuals - of_rate * (of_rate @ residuals) / (of_rate @ of_rate)
        left.append(residuals / np.ptp(measured[series.rows]))
    found = split_errors(left)
    independent = INDEPENDENT_READINGS * len(left)
    unused = max(
        1 - chosen.assessment.effective_unknowns / independent, 1 / INDEPENDENT_READINGS
    )
    variance = (len(left) * found.smooth**2 / unused + USUAL_MISFIT**2) / (
        len(left) + 1
    )
    return replace(found, smooth=math.sqrt(variance))
