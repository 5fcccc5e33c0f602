"""Writes the case file that carries a drying curve over to `luikax fit`."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from luikax.case.describe import with_units_stated
from luikax.errors import InputError
from luikax.io import toml_text
from luikax.io.output import check_output, write_case_files
from luikax.io.tables import write_csv
from luikax.io.units import ABSOLUTE_ZERO
from luikax.physics.laws import GAS_CONSTANT
from luikax.results.curve import (
    CurveAnalysis,
    SurfaceFit,
    input_paths,
    parts_of,
    reported_surface,
    short_name,
)
from luikax.runs.drying_run import DryingRun
from luikax.runs.run import SERIES
from luikax.spelling import option

_HEADING = """\
# Written by `luikax curve`. Fit it with `luikax fit`. Bare numbers are in SI and °C.
format = 1"""
_NEXT_STEPS = """
# If the residuals show a pattern, let D vary with the moisture: add
# b = { guess = 0.1, min = -inf } to [parameters], and multiply the diffusivity by
# exp(b * X).
#
# If the sample takes a while to warm up, go on to the coupled model. Delete the line
# `model`, and add your own:
#   [material]  density (dry), specific_heat, conductivity, and water_activity in place
#               of equilibrium_moisture
#   [sample]    temperature
#   [air]       temperature and humidity
#   [surfaces]  all = { heat_transfer = "h", vapour_transfer = "h / 950" }, with
#               h = { guess = 25 } in [parameters]
#   [sensors]   for a thermocouple,
#               T = { measures = "temperature", at = "3 mm", column = "its header" }
# Then delete the parameters that nothing uses any more, such as h_m and X_eq.
"""
# The guesses where the readings gave no estimate.
_SOME_DIFFUSIVITY = 1e-9
_SOME_ENERGY = 3e4


@dataclass
class _Draft:
    """One experiment as lines of TOML."""

    parameters: list[str] = field(default_factory=list)
    tables: dict[str, list[str]] = field(default_factory=dict)
    # Readings to save beside the case, if it cannot take them from the user's file.
    companions: dict[Path, str] = field(default_factory=dict)

    def put(self, table: str, key: str, value: Any, comment: str = "") -> None:
        self.tables.setdefault(table, []).append(_line(key, _toml(value), comment))

    def add_moisture(self, name: str, value: float, known: bool, comment: str) -> None:
        value = max(value, 0.0)
        unknown = f'{{ guess = {value:.6g}, min = 0, unit = "kg/kg" }}'
        self.parameters.append(_line(name, _toml(value) if known else unknown, comment))


@dataclass(frozen=True)
class _Rates:
    """The unknowns of D and h_m, which the experiments share."""

    parameters: list[str]
    has_resistance: bool
    # In K, of the values of D and h_m. None if they do not vary with the temperature.
    reference: float | None

    def diffusivity(self) -> str:
        return "D" + self._arrhenius("E_a", "TK")

    def moisture_transfer(self, celsius: float | None) -> str:
        return "h_m" + self._arrhenius("E_s", f"{(celsius or 0) - ABSOLUTE_ZERO:.6g}")

    def _arrhenius(self, energy: str, kelvins: str) -> str:
        if self.reference is None:
            return ""
        coldness = f"(1 / {kelvins} - 1 / {self.reference:.6g})"
        return f" * exp(-{energy} / {GAS_CONSTANT} * {coldness})"


def write_case(result: CurveAnalysis, path: Path) -> list[Path]:
    inputs = input_paths(result)
    check_output(path, inputs)
    parts = parts_of(result)
    rates = _rates(result if result.surface else parts[0])
    drafts = [
        _experiment(part, rates, path, suffix=f"_{number}" if result.curves else "")
        for number, part in enumerate(parts, 1)
    ]
    lines = [
        _HEADING,
        _line("title", _toml(short_name(result))),
        _line("model", '"isothermal"', "Fick's law at the air's temperature"),
        "\n[parameters]  # those with a guess are fitted; a plain number is known",
        *rates.parameters,
        *(line for draft in drafts for line in draft.parameters),
        "\n[material]",
        _line("diffusivity", _toml(rates.diffusivity())),
        *(_as_experiments(drafts) if result.curves else _as_tables(drafts[0])),
        _NEXT_STEPS,
    ]
    files = {name: text for each in drafts for name, text in each.companions.items()}
    text = with_units_stated("\n".join(lines))
    return write_case_files(path, text, files, inputs)


def _as_tables(draft: _Draft) -> Iterator[str]:
    """Yield a lone experiment's tables, to follow the case's lines of [material]."""
    for table, entries in draft.tables.items():
        if table != "material":
            yield f"\n[{table}]"
        yield from entries


def _as_experiments(drafts: list[_Draft]) -> Iterator[str]:
    for number, draft in enumerate(drafts, 1):
        yield f"\n[experiments.run_{number}]"
        for table, entries in draft.tables.items():
            yield from (f"{table}.{entry}" for entry in entries)


def _fit_of(result: CurveAnalysis) -> SurfaceFit:
    fit = reported_surface(result)
    if fit is None:
        raise InputError(
            f"A case file needs a fitted diffusivity. Give {option('shape')}, with "
            f"{option('thickness')} or {option('radius')}."
        )
    return fit


def _rates(result: CurveAnalysis) -> _Rates:
    best = _fit_of(result)
    # Where the readings gave no diffusivity, the guess only has to be a large one.
    guesses = (best.diffusivity.value, 10 * result.surfaces["held"].diffusivity.value)
    guess = next((each for each in guesses if each > 0), _SOME_DIFFUSIVITY)
    lines = [_unknown("D", guess, "m^2/s", "effective diffusivity")]
    reference = None
    if result.activation_energy is not None and result.temperature is not None:
        reference = result.temperature - ABSOLUTE_ZERO
        lines.append(
            _energy("E_a", result.activation_energy.value, "activation energy")
        )
    transfer = best.moisture_transfer or math.inf
    if math.isfinite(transfer):
        lines.append(_unknown("h_m", transfer, "m/s", "surface transfer"))
        if reference is not None:
            lines.append(_energy("E_s", best.transfer_energy, "the same, of h_m"))
    return _Rates(lines, has_resistance=math.isfinite(transfer), reference=reference)


def _unknown(name: str, guess: float, unit: str, comment: str) -> str:
    return _line(name, f'{{ guess = {guess:.4g}, unit = "{unit}" }}', comment)


def _energy(name: str, guess: float, comment: str) -> str:
    guess = guess if math.isfinite(guess) else _SOME_ENERGY
    entry = f'{{ guess = {guess:.4g}, min = -inf, unit = "J/mol" }}'
    return _line(name, entry, comment)


def _experiment(part: CurveAnalysis, rates: _Rates, path: Path, suffix: str) -> _Draft:
    run = part.runs[0]
    fit = _fit_of(part)
    body, temperature = run.conditions.body, run.conditions.steady("temperature")
    sensor = run.source.sensor_keys
    if sensor is None:
        sensor = {"measures": "moisture_ratio" if run.moisture is None else "moisture"}
    initial = f"X_0{suffix}"
    final = f"X_eq{suffix}"

    draft = _Draft()
    draft.put("material", "equilibrium_moisture", final)
    draft.put("sample", "shape", body.shape)
    sizes: dict[str, Any] = body.sizes
    if body.shape == "box":
        sizes = {"size": [sizes["length"], sizes["width"], sizes["thickness"]]}
    for key, size in sizes.items():
        draft.put("sample", key, size)
    draft.put("sample", "moisture", initial)
    _put_moistures(draft, run, fit, (initial, final), sensor["measures"] == "mass")
    if temperature is not None:
        draft.put("air", "temperature", temperature)
    if rates.has_resistance:
        transfer = rates.moisture_transfer(temperature)
        draft.put("surfaces", "all", {"moisture_transfer": transfer})
    else:
        draft.put("surfaces", "all", {"moisture": final})
    if body.one_face:
        draft.put("surfaces", "bottom", {}, "sealed")
    advice = "add noise = ..., the readings' scatter; the RMS of a good fit will do"
    draft.put("sensors", SERIES[sensor["measures"]].sensor, sensor, advice)

    if run.source.sensor_keys is not None and run.source.path is not None:
        draft.put("data", "file", _relative(run.source.path, path))
        for key, value in run.source.data_keys.items():
            draft.put("data", key, value)
    else:
        companion = path.with_name(f"{path.stem}{suffix}.readings.csv")
        draft.companions[companion] = _converted_readings(run, fit)
        comment = "the readings as `luikax curve` converted them"
        draft.put("data", "file", companion.name, comment)
    return draft


def _put_moistures(
    draft: _Draft,
    run: DryingRun,
    fit: SurfaceFit,
    names: tuple[str, str],
    is_weighed: bool,
) -> None:
    """The initial and the equilibrium moisture, and the dry mass of a weighed run."""
    curve = run.curves[0]
    moistures = [fit.initial_moisture or 0.0, fit.equilibrium_moisture or 0.0]
    known = [curve.start_known, curve.end_known]
    remark = ""
    if curve.moisture is None:
        remark = "; A STAND-IN, until the dry mass or a moisture is known"
    if curve.moisture is None and is_weighed:
        masses = [curve.reading_at(ratio) for ratio in fit.levels]
        dry_mass = 0.5 * max(min(masses), 0.01 * max(masses))
        moistures = [mass / dry_mass - 1 for mass in masses]
        comment = "A STAND-IN: put the real one. D does not depend on it"
        draft.put("sample", "dry_mass", dry_mass, comment)
    elif is_weighed:
        draft.put("sample", "dry_mass", curve.dry_mass)
    elif curve.moisture is None:
        moistures = [1.0, 0.0]
        known = [True, True]
    comments = [f"initial moisture, dry basis{remark}", f"equilibrium moisture{remark}"]
    for entry in zip(names, moistures, known, comments, strict=True):
        draft.add_moisture(*entry)


def _converted_readings(run: DryingRun, fit: SurfaceFit) -> str:
    if run.moisture is not None:
        return write_csv({"time (s)": run.times, "X (kg/kg)": run.moisture})
    start, end = fit.levels
    return write_csv({"time (s)": run.times, "MR": (run.ratio - end) / (start - end)})


def _relative(data: Path, case: Path) -> str:
    try:
        return Path(os.path.relpath(data.resolve(), case.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return data.resolve().as_posix()


def _line(key: str, value: str, comment: str = "") -> str:
    return f"{key} = {value}  # {comment}" if comment else f"{key} = {value}"


def _toml(value: Any) -> str:
    return toml_text.inline(value, "{:.10g}".format)
