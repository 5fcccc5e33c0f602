"""Fits each run, then all of them together, and gathers the result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from luikax.curves import verdict
from luikax.curves.surfaces import DiffusionFits, fit_activation, fit_diffusion
from luikax.curves.thin_layer import fit_models
from luikax.errors import Notice
from luikax.inverse.uncertainty.combinations import listing
from luikax.results.curve import CurveAnalysis, reported_surface
from luikax.results.drying_run import SECONDS, DryingRun, PerRow

# The rows of a longer log are averaged into this many before they are differenced.
_RATE_WINDOWS = 200


def analyse_runs(
    runs: Sequence[DryingRun], level: float, with_fick: bool = True
) -> CurveAnalysis:
    """Fick's law is left out where a physical model takes its place."""
    parts = [_one(run, level, with_fick) for run in runs]
    return parts[0] if len(parts) == 1 else _several(parts, level)


def _one(run: DryingRun, level: float, with_fick: bool) -> CurveAnalysis:
    models = fit_models(run, level)
    diffusion = None
    if run.conditions.body is not None and with_fick:
        diffusion = fit_diffusion(run, models[0] if models else None, level)
    assumptions = run.assumptions
    if diffusion is not None:
        assumptions += (verdict.diffusion_assumption(run.curves[0]),)
    seconds = SECONDS[run.time_unit]
    rates = []
    for curve in run.curves:
        values = curve.ratio if curve.moisture is None else curve.moisture
        rates.append(_drying_rate(curve.times / seconds, values))
    result = CurveAnalysis(
        source=run.source.name,
        rows=run.times.size,
        time_unit=run.time_unit,
        verdict="",
        level=level,
        warnings=run.warnings,
        assumptions=assumptions,
        models=models,
        temperature=run.conditions.temperature,
        time=run.times / seconds,
        moisture=run.moisture,
        moisture_ratio=run.ratio,
        drying_rate=np.concatenate(rates),
        runs=(run,),
    )
    if not with_fick:
        warnings = (*result.warnings, *verdict.trend_doubts(result))
        return replace(
            result, verdict=" ".join(verdict.thin_layer(result)), warnings=warnings
        )
    return _concluded(result, diffusion)


def _several(parts: Sequence[CurveAnalysis], level: float) -> CurveAnalysis:
    runs = tuple(part.runs[0] for part in parts)
    result = CurveAnalysis(
        source=", ".join(part.source for part in parts),
        rows=sum(part.rows for part in parts),
        time_unit=parts[0].time_unit,
        verdict="",
        level=level,
        warnings=tuple(_each_once(parts)),
        curves=tuple(parts),
        runs=runs,
    )
    separate = [fit for fit in map(reported_surface, parts) if fit is not None]
    temperatures = {run.conditions.temperature for run in runs}
    if len(separate) < len(runs) or len(temperatures) < 2:
        return _concluded(result, None)
    joint = fit_activation(runs, separate, level)
    if joint is not None:
        energy = joint.activation_energy
        result = replace(
            result, activation_energy=energy, temperature=joint.temperature
        )
    return _concluded(result, joint)


def _each_once(parts: Sequence[CurveAnalysis]) -> Iterator[Notice]:
    """The runs' warnings. One that several share stands once, and names them all."""
    sources: dict[tuple[str, str], dict[str, None]] = {}
    for part in parts:
        source = part.runs[0].source
        for notice in part.warnings:
            name, rest = part.source, f": {notice.message}"
            for own in (part.source, str(source.path or part.source)):
                if notice.message.startswith(own):
                    name, rest = own, notice.message.removeprefix(own)
                    break
            sources.setdefault((notice.code, rest), {})[name] = None
    for (code, rest), names in sources.items():
        is_of_all = len(names) == len(parts) and rest[:1] in ":,"
        yield Notice(code, ("Every run" if is_of_all else listing(list(names))) + rest)


def _concluded(result: CurveAnalysis, diffusion: DiffusionFits | None) -> CurveAnalysis:
    if diffusion is not None:
        best = diffusion.surfaces[diffusion.surface]
        result = replace(
            result,
            surface=diffusion.surface,
            surfaces=diffusion.surfaces,
            diffusivity=best.diffusivity,
            biot=best.biot,
            warnings=(*result.warnings, *diffusion.warnings),
        )
    warnings = (*result.warnings, *verdict.doubts(result))
    return replace(result, verdict=verdict.verdict(result), warnings=warnings)


def _drying_rate(times: PerRow, values: PerRow) -> PerRow:
    """−d(values)/d(times) at each row. Readings at one time are averaged first."""
    distinct, windows = np.unique(times, return_inverse=True)
    if len(distinct) > _RATE_WINDOWS:
        windows = windows * _RATE_WINDOWS // len(distinct)
    counts = np.bincount(windows)
    centres = np.bincount(windows, times) / counts
    means = np.bincount(windows, values) / counts
    return np.interp(times, centres, -np.gradient(means, centres))
