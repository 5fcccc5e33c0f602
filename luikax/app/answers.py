"""The fit, a prediction and a programme, as pieces of the page and files to download.

Each fit has a folder of its own, so that a page never shows another's results.
"""

import zipfile
from pathlib import Path
from typing import Any

import luikax
from luikax.app import form as fields
from luikax.app.form import Form
from luikax.app.reading import read
from luikax.errors import InputError
from luikax.report import curve_page, page, prediction, programme, strict_json
from luikax.results.physical import PhysicalRecord
from luikax.runs.conditions import CONDITIONS
from luikax.spelling import option

MODEL = "model.json"
DOWNLOADS = ("report.html", MODEL, "result.json", "case.zip", "stages.csv")
_SLIDERS = (
    "temperature",
    "thickness",
    "radius",
    "load",
    "power",
    "radiation",
    "pressure",
)
# A slider reaches this far beyond the measured runs: in K, or else as a factor.
_BEYOND_IN_KELVINS = 20.0
_BEYOND = 2.0
_LIMITED = ("T_surface", "T_centre", "spread")


def fit(form: Form, folder: Path) -> dict[str, Any]:
    reading = read(form)
    if reading.error is not None:
        raise reading.error
    result = luikax.curve(reading.files, **reading.options)
    model = result.physical
    folder.mkdir()
    result.report(folder / "report.html")
    outputs = {"report": "report.html"}
    if model is None:
        text = strict_json.dumps(result.to_dict())
        (folder / "result.json").write_text(text, encoding="utf-8")
    else:
        result.save(folder / MODEL)
        outputs["save"] = MODEL
    no_case = _pack_case(result, reading.files, folder)
    return {
        "html": page.join(curve_page.answer_first(result), no_case),
        "command": fields.command("curve", reading.files, reading.options | outputs),
        "downloads": [name for name in DOWNLOADS if (folder / name).exists()],
        "sliders": [] if model is None else _sliders(model),
        "knows_moisture": model is not None and model.weighed[0].measures == "moisture",
    }


def predict(form: Form, folder: Path) -> dict[str, Any]:
    options = _new_run(form)
    result = luikax.predict(_model(folder), **options)
    return {
        "html": page.join(
            page.verdict(prediction.answer(result)),
            page.image(result.plot(), "The predicted run, with its band."),
            page.notices(result.warnings),
        ),
        "command": fields.command("predict", [MODEL], options),
    }


def optimise(form: Form, folder: Path) -> dict[str, Any]:
    options = _new_run(form)
    options.pop("temperature", None)
    if "until" not in options:
        raise InputError(
            f'{option("until")} is needed for a programme, such as "20 % wb".'
        )
    low, high = (fields.text(form, end) for end in ("lowest", "highest"))
    if low is None or high is None:
        raise InputError(
            f"{option('vary')} needs the lowest and the highest temperature."
        )
    sensor, most = form.get("limited"), fields.text(form, "limit")
    if sensor not in _LIMITED or most is None:
        raise InputError(f"{option('limit')} needs a value, such as 60.")
    try:
        result = luikax.optimise(
            from_fit=_model(folder),
            vary={"temperature": [low, high]},
            limit={sensor: most},
            **options,
        )
    except InputError as error:
        message = str(error).replace("vary.temperature", option("vary"))
        raise InputError(message.replace(f"limit.{sensor}", option("limit"))) from None
    (folder / "stages.csv").write_text(result.to_csv(), encoding="utf-8")
    flags = {"vary": f"temperature={low}:{high}", "limit": f"{sensor}={most}"}
    picture = page.image(result.plot(), "The programme, and what the sample does.")
    return {
        "html": page.join(programme.html(result), picture),
        "command": fields.command(
            "optimise", [], {"from_fit": MODEL} | options | flags
        ),
    }


def _model(folder: Path) -> Path:
    if not (folder / MODEL).is_file():
        raise InputError("There is no fitted model. Choose a material, and fit again.")
    return folder / MODEL


def _new_run(form: Form) -> dict[str, Any]:
    given = {name: fields.text(form, name) for name in (*_SLIDERS, "until")}
    return {name: value for name, value in given.items() if value is not None}


def _sliders(model: PhysicalRecord) -> list[dict[str, Any]]:
    """The sliders of a new run, each of which starts as the first run had it."""
    runs = [run.conditions for run in model.weighed]
    sliders = []
    for name in _SLIDERS:
        if name not in runs[0]:
            continue
        factor, unit = CONDITIONS[name].shown
        values = [factor * value for run in runs for value in run.programme(name).value]
        if name != "temperature" and not max(values):
            continue
        # A log of the sun may well start at 0.
        first = runs[0].programme(name).value[: 1 if name == "temperature" else None]
        ends = (min(values) / _BEYOND, max(values) * _BEYOND)
        if name == "temperature":
            coldest = max(min(values) - _BEYOND_IN_KELVINS, min(*values, 10))
            ends = (coldest, max(values) + _BEYOND_IN_KELVINS)
        sliders.append(
            {
                "name": name,
                "label": CONDITIONS[name].label,
                "unit": unit,
                "value": factor * sum(first) / len(first),
                "ends": ends,
                "measured": (min(values), max(values)),
            }
        )
    return sliders


def _pack_case(result: "luikax.CurveResult", files: list[str], folder: Path) -> str:
    """Zip the case with its readings. Returns why not, if there can be no case."""
    # The case of Fick's law reads the user's own files, so it is written beside them.
    is_beside = result.physical is None
    case = Path("case.toml") if is_beside else folder / "case.toml"
    try:
        written = result.write_case(case)
    except InputError as error:
        return page.paragraph(f"No case file was written. {error}")
    parts = {*written, *map(Path, files if is_beside else ())}
    with zipfile.ZipFile(folder / "case.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(parts):
            archive.write(path, path.name)
    for path in written:
        path.unlink()
    return ""
