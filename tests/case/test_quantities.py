"""Python's durations and quantities in a case: converted rightly, or refused."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pint
import pytest

import luikax
from luikax.case.formulas import plain_value
from tests.support import base

quantity = pint.UnitRegistry().Quantity

NINETY_MINUTES = [
    timedelta(minutes=90),
    np.timedelta64(90, "m"),
    np.timedelta64(5400 * 10**9, "ns"),
    pd.Timedelta("90 min"),
    quantity(1.5, "hour"),
]


def pellet(changes):
    return luikax.load("coated-pellet").updated(changes)


@pytest.mark.parametrize("duration", NINETY_MINUTES, ids=repr)
def test_a_duration_as_a_key_or_as_a_parameter(duration):
    case = luikax.load(base(times={"end": duration, "count": 3}))
    assert plain_value(case.experiments[""].reading_times.end, {}) == 5400

    document = base(parameters={"D": 1e-9, "tau": {"guess": 60}})
    assert luikax.load(document, set={"tau": duration}).values["tau"] == 5400
    guessed = luikax.load(document, guess={"tau": duration})
    assert guessed.parameters["tau"].guess == 5400


@pytest.mark.parametrize(
    "times",
    [
        [0, "1 min", timedelta(hours=1)],
        np.array([0, 1, 60], "timedelta64[m]"),
        np.array([0, 1, 60], "timedelta64[m]").astype("timedelta64[ns]"),
        pd.to_timedelta([0, 1, 60], unit="min"),
        pd.Series(pd.to_timedelta([0, 1, 60], unit="min")),
        quantity(np.array([0, 1, 60]), "minute"),
    ],
    ids=lambda times: type(times).__name__,
)
def test_a_list_of_durations(times):
    signal = {"time": times, "value": [40, 50, 60]}
    case = pellet({"times": {"at": times}, "air.temperature": signal})
    experiment = case.experiments[""]
    assert experiment.reading_times.at.times.tolist() == [0, 60, 3600]
    assert experiment.setup.air.temperature.times[:3].tolist() == [0, 60, 3600]
    # So a result can be saved with its case.
    assert "3600" in json.dumps(case.description.document)


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        ("density", quantity(1.2, "g/cm^3"), 1200),
        ("specific_heat", quantity(2, "kJ/(kg K)"), 2000),
        ("conductivity", quantity(300, "mW/(m K)"), 0.3),
        ("diffusivity", quantity(3.6, "mm^2/hour"), 1e-9),
        ("thermogradient", quantity(0.02, "1/K"), 0.02),
        ("phase_change", quantity(30, "percent"), 0.3),
        ("latent_heat", quantity(2300, "kJ/kg"), 2.3e6),
    ],
)
def test_a_property_as_a_quantity(key, given, expected):
    case = pellet({"regions": None, f"material.{key}": given})
    law = getattr(case.experiments[""].setup.regions[0].material, key)
    assert plain_value(law, {}) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("temperature", "noise"),
    [
        (quantity(333.15, "K"), quantity(0.5, "K")),
        (quantity(60, "degC"), quantity(0.5, "delta_degC")),
        (quantity(140, "degF"), quantity(0.9, "delta_degF")),
    ],
    ids=str,
)
def test_a_temperature_has_a_zero_and_its_noise_has_none(temperature, noise):
    sensor = {"measures": "temperature", "noise": noise}
    case = pellet({"air.temperature": temperature, "sensors.probe": sensor})
    experiment = case.experiments[""]
    assert plain_value(experiment.setup.air.temperature, {}) == pytest.approx(60)
    assert experiment.sensors[-1].noise == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("key", "given"),
    [
        ("sample.radius", np.timedelta64(3, "ns")),
        ("sample.radius", quantity(3, "g")),
        ("sample.radius", quantity(3, "Pa")),
        ("sample.radius", quantity(3, "ampere")),
        ("air.temperature", quantity(60, "delta_degC")),
        ("times.count", np.timedelta64(5, "ns")),
        ("times.end", np.timedelta64(1, "M")),
        ("times.end", np.timedelta64("NaT", "s")),
        ("times.at", np.array(["2024-01-01", "2024-01-02"], "datetime64[ns]")),
    ],
    ids=repr,
)
def test_what_does_not_suit_its_key_is_refused(key, given):
    table, name = key.split(".")
    with pytest.raises(luikax.InputError, match=rf"\[{table}\] {name}"):
        pellet({key: given})
