"""The fit, a prediction and a programme, as pieces of the page and files to download.

Each answer has a folder of its own, which holds all that it offers.
"""

import math
import zipfile
from pathlib import Path
from typing import Any

import luikax
from luikax.app import fields
from luikax.app.fields import SLIDERS, FieldError
from luikax.app.reading import read
from luikax.app.study import Study
from luikax.errors import InputError
from luikax.report import curve_page, page, prediction, programme, strict_json, style
from luikax.report.paper import figures
from luikax.report.paper.table import shown
from luikax.report.paper.tables import in_a_report
from luikax.results.physical import PhysicalRecord
from luikax.runs.conditions import CONDITIONS
from luikax.spelling import option, spelt_by

MODEL = "model.json"
# A slider reaches this far beyond the measured runs: in K, or else as a factor.
_BEYOND_IN_KELVINS = 20.0
_BEYOND = 2.0
_LEAST_STEPS = 30
_LIMITED = ("T_surface", "T_centre", "spread")
_OF_THE_TARGET = ("unreachable", "may_not_reach")
_FIGURE_FORMS = ("png", "pdf", "svg")


def fit(study: Study, folder: Path, _: Path) -> dict[str, Any]:
    reading = read(study)
    if reading.error is not None:
        raise reading.error
    result = luikax.curve(list(reading.tables.values()), **reading.options)
    model = result.physical
    for name in ("report.html", "report.docx"):
        result.report(folder / name)
    for name in ("tables.xlsx", "tables.tex"):
        result.write_tables(folder / name)
    saved = MODEL if model else "result.json"
    if model is None:
        (folder / saved).write_text(strict_json.dumps(result.to_dict()), "utf-8")
    else:
        result.save(folder / saved)
    no_case = _pack_case(result, folder)
    downloads = {
        "the report": ["report.docx", "report.html"],
        "all the tables": ["tables.xlsx", "tables.tex"],
        "the result": [saved],
        "the case": [] if no_case else ["case.zip"],
        "this plot": _figure_files(result.plot(), folder, "fit"),
    }
    outputs = {"save": MODEL} if model else {}
    html = [curve_page.answer_first(result), no_case, _offers(folder, downloads)]
    return {
        "html": page.join(*html, _for_a_paper(result, folder)),
        "command": reading.command(report="report.html", **outputs),
        "sliders": [] if model is None else _sliders(model),
        "knows_moisture": model is not None and model.weighed[0].measures == "moisture",
    }


def predict(study: Study, folder: Path, of_fit: Path) -> dict[str, Any]:
    options = _new_run(study)
    with spelt_by(fields.in_a_new_run):
        result = luikax.predict(of_fit / MODEL, **options)
    (folder / "prediction.csv").write_text(result.to_csv(), "utf-8")
    figure = result.plot()
    downloads = {
        "the curve": ["prediction.csv"],
        "this plot": _figure_files(figure, folder, "prediction"),
    }
    doubts = [each for each in result.warnings if each.code not in _OF_THE_TARGET]
    said = [each.message for each in result.warnings if each not in doubts]
    return {
        "html": page.join(
            page.verdict(said[0] if said else prediction.answer(result), good=not said),
            page.image(figure, "The predicted run, with its band."),
            page.notices(doubts),
            _offers(folder, downloads),
        ),
        "command": fields.command("predict", [MODEL], options),
    }


def optimise(study: Study, folder: Path, of_fit: Path) -> dict[str, Any]:
    options, asked = _new_run(study), study["programme"]
    options.pop("temperature", None)
    low, high, sensor, most = (
        asked[e] for e in ("lowest", "highest", "limited", "limit")
    )
    if "until" not in options:
        raise InputError(f"{option('target')} is needed for a programme.")
    if not (low and high):
        raise InputError(
            f"{option('vary')} needs the lowest and the highest temperature."
        )
    if sensor not in _LIMITED or not most:
        raise InputError(f"{option('limit')} needs a value, such as 60.")
    if asked["stages"] and not asked["stages"].isdecimal():
        raise InputError(f"{option('stages')} needs a whole number, such as 4.")
    options["between"] = "steps" if asked["between"] == "steps" else "lines"
    options |= {"stages": int(asked["stages"])} if asked["stages"] else {}
    goals: dict[str, Any] = {
        "vary": {"temperature": [low, high]},
        "limit": {sensor: most},
    }
    try:
        with spelt_by(fields.in_a_new_run):
            result = luikax.optimise(from_fit=of_fit / MODEL, **goals, **options)
    except InputError as error:
        message = str(error).replace(f"{of_fit / MODEL}: ", "").replace("optimise.", "")
        for key in ("vary.temperature", f"limit.{sensor}", "stages"):
            message = message.replace(key, option(key.split(".")[0]), 1)
        raise FieldError(message) from None
    (folder / "stages.csv").write_text(result.to_csv(), "utf-8")
    figure = result.plot()
    downloads = {
        "the stages": ["stages.csv"],
        "this plot": _figure_files(figure, folder, "programme"),
    }
    picture = page.image(figure, "The programme, and what the sample does.")
    return {
        "html": page.join(programme.html(result), picture, _offers(folder, downloads)),
        "command": fields.command(
            "optimise", [], {"from_fit": MODEL} | options | goals
        ),
    }


def _new_run(study: Study) -> dict[str, Any]:
    typed = study["new_run"]
    given = {name: f"{typed[name]} {_unit(name)}" for name in SLIDERS if typed[name]}
    target = fields.amount(study, "target", typed["target"])
    return given | ({"until": target} if target else {})


def _unit(name: str) -> str:
    return fields.FIELDS[name].units[0]


def _offers(folder: Path, downloads: dict[str, list[str]]) -> page.Html:
    return page.downloads(f"/files/{folder.name}", downloads)


def _figure_files(figure: style.Figure, folder: Path, name: str) -> list[str]:
    names = [f"{name}.{form}" for form in _FIGURE_FORMS]
    for each in names:
        style.save(figure, folder / each)
    return names


def _for_a_paper(result: "luikax.CurveResult", folder: Path) -> page.Html:
    pictures = []
    for kind in figures.figure_kinds(result):
        figure = result.plot(kind=kind)
        offer = _offers(folder, {"it": _figure_files(figure, folder, kind)})
        pictures.append(
            page.join(page.image(figure, figures.caption(result, kind)), offer)
        )
    tables = []
    for table in in_a_report(result):
        files = {
            f"{table.name}.csv": table.to_csv(),
            f"{table.name}.tex": table.to_latex(),
        }
        for name, text in files.items():
            (folder / name).write_text(text, "utf-8")
        offer = _offers(folder, {"it": list(files)})
        is_open = result.physical is None and table.name != "models"
        tables.append(
            page.details(table.title, page.table(*shown(table)), offer, is_open=is_open)
        )
    return page.section("For a paper", page.side_by_side(pictures), *tables)


def _sliders(model: PhysicalRecord) -> list[dict[str, Any]]:
    """The sliders of a new run, each of which starts as the first run had it."""
    runs = [run.conditions for run in model.weighed]
    sliders = []
    for name in SLIDERS:
        if name not in runs[0]:
            continue
        factor, _ = CONDITIONS[name].shown
        values = [factor * value for run in runs for value in run.programme(name).value]
        if name != "temperature" and not max(values):
            continue
        # A log of the sun may well start at 0.
        first = runs[0].programme(name).value[: 1 if name == "temperature" else None]
        low, high = min(values) / _BEYOND, max(values) * _BEYOND
        if name == "temperature":
            low = max(min(values) - _BEYOND_IN_KELVINS, min(*values, 10))
            high, step = max(values) + _BEYOND_IN_KELVINS, 1.0
        else:
            step = 10.0 ** math.floor(math.log10((high - low) / _LEAST_STEPS))
            low = max(low, step)
        places = {"min": low, "max": high, "value": factor * sum(first) / len(first)}
        sliders.append(
            {key: float(f"{step * round(e / step):.6g}") for key, e in places.items()}
            | {"name": name, "unit": _unit(name), "step": step}
            | {"measured": (min(values), max(values))}
        )
    return sliders


def _pack_case(result: "luikax.CurveResult", folder: Path) -> str:
    """Zip the case with all that it reads, or else say why there is none."""
    # The case of Fick's law may read the user's files, so it is written beside them.
    is_beside = result.physical is None
    case = Path("case.toml") if is_beside else folder / "case.toml"
    if result.runs[0].conditions.shape is None:
        return page.paragraph(f"A case file needs {option('shape')}.")
    try:
        written = result.write_case(case)
    except InputError as error:
        return page.paragraph(f"No case file was written. {error}")
    read = [run.source.path for run in result.runs if run.source.path and is_beside]
    with zipfile.ZipFile(folder / "case.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted({*written, *read}):
            archive.write(path, path.name)
    for path in written:
        path.unlink()
    return ""
