"""Fits each run, then all of them together, and gathers the result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from luikax.curves import verdict
from luikax.curves.comparison import compared
from luikax.curves.conventional import conventional
from luikax.curves.scatter import ovens
from luikax.curves.surfaces import DiffusionFits
from luikax.curves.thin_layer import fit_models
from luikax.curves.together import fit_replicates, fit_together
from luikax.errors import Notice, listing
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.io.tables.vocabulary import mentions
from luikax.io.units import ABSOLUTE_ZERO
from luikax.physics.laws import GAS_CONSTANT
from luikax.results.curve import CurveAnalysis
from luikax.runs.drying_run import SECONDS, DryingRun
from luikax.runs.reading.replicates import labels_replicates
from luikax.runs.run import PerRow

# The rows of a longer log are averaged into this many before they are differenced.
_RATE_WINDOWS = 200


def analyse_runs(
    runs: Sequence[DryingRun],
    level: float,
    target: float | None,
    with_fick: bool = True,
) -> CurveAnalysis:
    """Fit each run, then all together. A physical model may stand in for Fick's law."""
    parts, fits = zip(*(_one(run, level, with_fick) for run in runs), strict=True)
    result = parts[0]
    if len(parts) > 1:
        is_one_study = all(fits) and _are_one_study(runs)
        result = _several(parts, fit_together(fits, level) if is_one_study else None)
    result = replace(result, conventional=conventional(runs, level))
    return replace(
        result,
        verdict=verdict.verdict(result) if result.curves else result.verdict,
        comparison=compared(result, target),
        pre_exponential=_pre_exponential(result),
    )


def _pre_exponential(result: CurveAnalysis) -> Estimate[float] | None:
    """D₀ of the reported line. At the runs' mean temperature, D and E_a err apart."""
    D, energy = result.diffusivity, result.activation_energy
    if D is None or energy is None or result.temperature is None:
        return None
    RT = GAS_CONSTANT * (result.temperature - ABSOLUTE_ZERO)
    with np.errstate(all="ignore"):
        value = D.value * np.exp(energy.value / RT)
        of_D = np.log(np.array([D.low, D.high]) / D.value)
        down, up = np.exp(np.hypot(of_D, (energy.high - energy.value) / RT))
        share = np.hypot(D.standard_error / D.value, energy.standard_error / RT)
        return Estimate.of(value, share * value, value / down, value * up, D.unit)


def _are_one_study(runs: Sequence[DryingRun]) -> bool:
    """Whether the runs are replicates, or differ in their temperatures.

    Runs at one temperature may be different treatments if a column tells them apart,
    and so may the parts of one column.
    """
    temperatures = [run.conditions.steady("temperature") for run in runs]
    known = [each for each in temperatures if each is not None]
    if known and (len(known) < len(runs) or ovens(known).any()):
        return len(known) == len(runs)
    wheres = [run.source.where for run in runs]
    labels = {
        header
        for where in wheres
        for header in where
        if any(other.get(header) != where[header] for other in wheres)
    }
    if labels:
        are_replicates = all(mentions(header, "replicate") for header in labels)
        return are_replicates or (bool(known) and all(map(labels_replicates, labels)))
    sources = [run.source for run in runs]
    columns = {(e.checksum, e.data_keys.get("sheet"), e.columns) for e in sources}
    return bool(known) and len(columns) == len(runs)


def _one(
    run: DryingRun, level: float, with_fick: bool
) -> tuple[CurveAnalysis, DiffusionFits | None]:
    models = fit_models(run, level)
    diffusion = None
    if run.conditions.shape is not None and with_fick:
        diffusion = fit_replicates(run, models[0], level)
    assumptions = run.assumptions
    if diffusion is not None:
        assumptions += (verdict.diffusion_assumption(run),)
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
        temperature=run.conditions.steady("temperature"),
        time=run.times / seconds,
        moisture=run.moisture,
        moisture_ratio=run.ratio,
        drying_rate=np.concatenate(rates),
        runs=(run,),
    )
    if not with_fick:
        warnings = (*result.warnings, *verdict.trend_doubts(result))
        said = " ".join(verdict.thin_layer(result))
        return replace(result, verdict=said, warnings=warnings), None
    return _concluded(result, diffusion), diffusion


def _several(
    parts: Sequence[CurveAnalysis], joint: DiffusionFits | None
) -> CurveAnalysis:
    runs = tuple(part.runs[0] for part in parts)
    result = CurveAnalysis(
        source=", ".join(part.source for part in parts),
        rows=sum(part.rows for part in parts),
        time_unit=parts[0].time_unit,
        verdict="",
        level=parts[0].level,
        warnings=tuple(_each_once(parts)),
        curves=tuple(parts),
        runs=runs,
    )
    if joint is None:
        return _concluded(result, None)
    result = replace(
        result,
        activation_energy=joint.activation_energy,
        temperature=None if parts[0].temperature is None else joint.temperature,
    )
    said = {notice.code for notice in result.warnings}
    new = [notice for notice in joint.warnings if notice.code not in said]
    return _concluded(result, replace(joint, warnings=new))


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
