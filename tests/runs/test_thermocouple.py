"""A column of the sample's temperature becomes a series of its run."""

import numpy as np
import pytest

from luikax.curves.start import started_runs
from luikax.runs.reading.options import CurveOptions
from luikax.runs.reading.selection import select_runs
from luikax.runs.reading.weighed import weighed_runs

MINUTES = np.arange(0.0, 200, 10)
WARMING = 60 - 35 * np.exp(-MINUTES / 70)


def read(columns, **given):
    table = {"time (min)": MINUTES, "X (kg/kg)": 4 * np.exp(-MINUTES / 60), **columns}
    sample = {"shape": "slab", "thickness": "5 mm", "temperature": 60}
    options = CurveOptions.of(material="food", **sample | given)
    return weighed_runs(started_runs(select_runs([table], options), options))[0]


@pytest.mark.parametrize(
    "header",
    ["Product (°C)", "T_core (degC)", "Sample temperature", "Kerntemperatur °C"],
)
def test_a_plain_header_is_taken(header):
    run = read({header: WARMING})
    np.testing.assert_allclose(run.series["temperature"].values, WARMING)
    assert run.conditions.steady("sample_temperature") == 25


@pytest.mark.parametrize(
    "headers",
    [["Air (°C)"], ["T2 (°C)"], ["Inside oven (°C)"], ["Core (°C)", "Sample (°C)"]],
)
def test_a_doubtful_header_is_taken_only_when_named(headers):
    columns = dict.fromkeys(headers, WARMING)
    assert "temperature" not in read(columns).series
    assert "temperature" in read(columns, sample_temperature=headers[0]).series


def test_a_column_that_is_named_as_the_air_is_not_the_sample_too():
    run = read({"Sample (°C)": WARMING}, temperature="Sample")
    assert "temperature" not in run.series


def test_a_number_is_the_start_alone():
    run = read({"Product (°C)": WARMING}, sample_temperature="4 °C")
    assert list(run.series) == ["moisture"]
    assert run.conditions.steady("sample_temperature") == 4


def test_a_late_first_reading_is_not_the_start():
    run = read({"Product (°F)": np.where(MINUTES < 30, np.nan, 32 + 1.8 * WARMING)})
    np.testing.assert_allclose(run.series["temperature"].values, WARMING[3:])
    assert "sample_temperature" not in run.conditions


def test_a_run_with_a_blank_column_has_no_thermocouple():
    run = read({"TC (°C)": np.nan * WARMING}, sample_temperature="TC")
    assert list(run.series) == ["moisture"]
