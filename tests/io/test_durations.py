"""Durations and quantities become SI numbers, or are refused."""

import datetime
from fractions import Fraction

import numpy as np
import pytest

from luikax import InputError
from luikax.io.durations import carries_unit, seconds, si_number, si_values

MINUTES = np.array([10, 60])
SECONDS = [600.0, 3600.0]


@pytest.fixture(params=["pint", "astropy.units", "unyt"])
def quantity(request):
    """A function from a magnitude and a unit to one library's quantity."""
    library = pytest.importorskip(request.param)
    if request.param == "unyt":
        return lambda magnitude, unit: magnitude * library.Unit(unit)
    if request.param == "pint":
        return library.Quantity
    spelt = {"degC": "deg_C"}
    return lambda magnitude, unit: library.Quantity(magnitude, spelt.get(unit, unit))


@pytest.mark.parametrize(
    "times",
    [
        MINUTES.astype("m8[m]"),
        MINUTES.astype("m8[m]").astype("m8[ns]"),
        np.array([1, 6], "m8[10m]"),
        [np.timedelta64(10, "m"), np.timedelta64(1, "h")],
        (datetime.timedelta(minutes=10), datetime.timedelta(hours=1)),
        np.array([datetime.timedelta(minutes=10), datetime.timedelta(hours=1)]),
        [600, datetime.timedelta(hours=1)],
    ],
)
def test_durations_are_converted_and_not_counted(times):
    assert carries_unit(times)
    assert seconds(times, "times").tolist() == SECONDS


@pytest.mark.parametrize(
    "times",
    [
        ["10 min", "1 h"],
        np.array(["10 min", "1 h"]),
        [Fraction(600), np.float32(3600)],
        range(600, 3601, 3000),
    ],
)
def test_text_and_plain_numbers(times):
    assert not carries_unit(times)
    assert seconds(times, "times").tolist() == SECONDS


def test_pandas_durations():
    pandas = pytest.importorskip("pandas")
    index = pandas.to_timedelta(MINUTES, unit="min")
    series = pandas.Series(index, index=[7, 3])
    for times in (index, series, series.astype(object), series.array, list(index)):
        assert carries_unit(times)
        assert seconds(times, "times").tolist() == SECONDS
    assert si_number(index[0], "time", "end") == 600
    assert np.isnan(seconds([index[0], pandas.NaT, pandas.NA], "times")[1:]).all()
    assert not carries_unit(pandas.Series(MINUTES))
    with pytest.raises(InputError, match="Subtract"):
        seconds(pandas.Timestamp("2024-05-01", tz="UTC") + index, "times")


def test_quantities(quantity):
    mixed = [quantity(10, "min"), quantity(1, "hr")]
    for times in (quantity(MINUTES, "min"), mixed):
        assert carries_unit(times)
        assert seconds(times, "times") == pytest.approx(SECONDS)
    for magnitude, unit, kind, expected in [
        (6, "mm", "length", 0.006),
        (3.6, "mm**2/hr", "diffusivity", 1e-9),
        (3.6, "mm**2/hr", "any", 1e-9),
        (30, "kJ/mol", "any", 30e3),
        (250, "g/kg", "moisture", 0.25),
        (60, "degC", "temperature", 60),
        (333.15, "K", "temperature", 60),
        (333.15, "K", "any", 60),
        (0.5, "K", "temperature_difference", 0.5),
        (0.5, "degC", "temperature_difference", 0.5),
    ]:
        value = si_number(quantity(magnitude, unit), kind, "value")
        assert value == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", ["mm", "K", "degC", "kg/kg"])
def test_a_quantity_of_another_kind_is_refused(quantity, unit):
    with pytest.raises(InputError, match=r"times: .* is not a unit of time"):
        seconds(quantity(5, unit), "times")


@pytest.mark.parametrize(
    ("times", "remedy"),
    [
        (np.array(["2024-05-01T10:00"], "M8[m]"), "Subtract"),
        ([datetime.datetime(2024, 5, 1)], "Subtract"),
        (datetime.time(10, 30), "Subtract"),
        (np.array([1], "m8[M]"), "no fixed length"),
        (["soon"], "not a number with a unit"),
        (["2 mm"], "not a unit of time"),
        ([True, False], "not a number"),
        ({"end": 5}, "not a number"),
        ([[1, 2], [3]], "flat list"),
    ],
)
def test_what_is_no_duration_is_refused(times, remedy):
    with pytest.raises(InputError, match=f"^times: .*{remedy}"):
        seconds(times, "times")


def test_a_duration_is_no_length():
    with pytest.raises(InputError, match="thickness: a duration is not a length"):
        si_values(datetime.timedelta(hours=1), "length", "thickness")


def test_missing_values_are_not_numbers():
    masked = np.ma.array([600, 7], mask=[False, True])
    for times in (masked, np.array([10, "NaT"], "m8[m]"), [600, None]):
        np.testing.assert_array_equal(seconds(times, "times"), [600, np.nan])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_duration_with_no_unit_is_refused_while_numpy_can_make_one():
    try:
        unitless = np.array([600], "m8")
    except (TypeError, ValueError):
        pytest.skip("this NumPy has no durations without a unit")
    with pytest.raises(InputError, match="no unit"):
        seconds(unitless, "times")
