"""A curve, a long table, an isotherm and a case's data, each saved in many ways."""

import csv
import datetime

import numpy as np
import pytest

import luikax
from luikax.curves.isotherm.points import read_points
from luikax.curves.start import started_runs
from luikax.io.tables import read_table
from luikax.runs.reading.options import CurveOptions
from luikax.runs.reading.selection import select_runs
from tests.support import base

HOURS = np.array([0, 1, 2, 4, 8, 20])
DATES = [
    datetime.datetime(2025, 5, 14, 9) + datetime.timedelta(hours=int(h)) for h in HOURS
]
MOISTURES = np.array([4.0, 3.05, 2.5, 1.75, 0.9, 0.25])
ACTIVITIES = np.array([0.95, 0.8, 0.65, 0.5, 0.35, 0.1])


def runs_in(path, **options):
    given = CurveOptions.of(**options)
    return started_runs(select_runs([path], given), given)


def of_curve(path):
    (run,) = runs_in(path)
    return run.curves[0].times / 3600, run.curves[0].readings * 100 - 1


def of_long_table(path):
    cool, warm = runs_in(path, by="Oven")
    assert [run.conditions.steady("temperature") for run in (cool, warm)] == [40, 60]
    return warm.curves[0].times / 3600, warm.curves[0].readings


def of_isotherm(path):
    points = read_points(read_table(path), None, [], [], None)
    assert points.temperatures == [25]
    np.testing.assert_allclose(points.activity, ACTIVITIES)
    return HOURS, points.moisture


def of_case(path):
    (experiment,) = luikax.load(base(), data=path).experiments.values()
    return experiment.readings.times / 3600, experiment.readings.values[:, 0]


TABLES = {
    of_curve: {"Date": DATES, "Mass (g)": 10 + 10 * MOISTURES},
    of_long_table: {
        "Oven (°C)": np.repeat([40, 60], 6),
        "Date": DATES * 2,
        "Moisture (% db)": 100 * np.r_[2 + MOISTURES / 2, MOISTURES],
    },
    of_isotherm: {"T (°C)": [25] * 6, "aw": ACTIVITIES, "EMC (kg/kg)": MOISTURES},
    of_case: {"Date": DATES, "X (kg/kg)": MOISTURES},
}
WAYS = {
    "plain": {},
    "semicolons and decimal commas": {"separator": ";", "decimal": ","},
    "tabs in UTF-16": {"separator": "\t", "encoding": "utf-16"},
    "a western code page": {"encoding": "cp1252"},
    "capitals": {"case": str.upper},
    "small letters": {"case": str.lower},
    "day first": {"date": "%d.%m.%Y %H:%M"},
    "month first": {"date": "%m/%d/%y %I:%M %p"},
    "a month's name": {"date": "%d %b %Y %H:%M"},
    "empty rows": {"between": [[], ["", ""]]},
    "a title": {"above": [["Apple slices, batch 7"], ["Tray", "5.3"], []]},
}


def save(path, columns, way):
    def cell(value):
        if isinstance(value, datetime.datetime):
            return value.strftime(way.get("date", "%Y-%m-%d %H:%M"))
        return f"{value:g}".replace(".", way.get("decimal", "."))

    rows = [*way.get("above", []), list(map(way.get("case", str), columns))]
    for row in zip(*columns.values(), strict=True):
        rows += [list(map(cell, row)), *way.get("between", [])]
    with path.open("w", encoding=way.get("encoding", "utf-8"), newline="") as file:
        csv.writer(file, delimiter=way.get("separator", ",")).writerows(rows)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("read", TABLES, ids=lambda read: read.__name__)
def test_the_readings_do_not_depend_on_how_they_were_saved(tmp_path, read, way):
    save(tmp_path / "run.csv", TABLES[read], WAYS[way])
    hours, moistures = read(tmp_path / "run.csv")
    np.testing.assert_allclose(hours, HOURS)
    np.testing.assert_allclose(moistures, MOISTURES)
