"""`luikax.predict` from the fit of a case, against Crank's series."""

import numpy as np
import pytest

import luikax
from tests.api.slab import TIMES, crank
from tests.support import base


def fitted(paces, **changes):
    """One experiment for each pace, by which its time is multiplied."""
    data = {
        str(index): {"time (s)": TIMES, "X (kg/kg)": crank(pace * TIMES)}
        for index, pace in enumerate(paces)
    }
    return luikax.fit(
        base(experiments={name: {} for name in data}, **changes), data=data
    )


def relative_width(result):
    time = luikax.predict(result, until=0.4).time_to_target
    return np.log(time.high / time.low) / 2


def test_another_thickness_takes_as_long_as_its_square(tmp_path):
    fitted([1]).save(tmp_path / "fit.json")
    found = luikax.predict(tmp_path / "fit.json", thickness="20 mm", until=0.4)
    band = found.readings["X"]
    np.testing.assert_allclose(band.value, crank(found.time, thickness=0.02), atol=1e-3)
    assert np.all((band.low < band.value) & (band.value < band.high))
    time = found.time_to_target
    assert crank(np.array([time.value]), thickness=0.02)[0] == pytest.approx(
        0.4, rel=1e-3
    )
    assert [each.code for each in found.warnings] == ["extrapolation", "wide_band"]


def test_the_band_follows_the_scatter_that_the_runs_show():
    steps = np.array([-1.5, -1, -0.5, 0, 0, 0.5, 1, 1.5])
    steps /= steps.std(ddof=1)
    # The scatter itself, and the error of the runs' mean.
    expected = 1.96 * 0.1 * np.sqrt(1 + 1 / 8)
    assert relative_width(fitted(np.exp(0.1 * steps))) == pytest.approx(
        expected, rel=0.15
    )
    # Close replicates narrow it, though they cannot show the error of their setting.
    close = relative_width(fitted(np.exp(0.01 * steps)))
    assert 1.96 * 0.01 < close < relative_width(fitted([1])) / 2


def test_what_the_readings_leave_open_has_no_band():
    parameters = {"D": {"guess": 3e-10}, "L": {"guess": 0.01}}
    sample = {"shape": "slab", "thickness": "L", "moisture": 1.0}
    result = fitted([1], parameters=parameters, sample=sample)
    assert luikax.predict(result, until=0.4).time_to_target.low is not None
    found = luikax.predict(result, thickness="5 mm", until=0.4)
    assert (
        found.time_to_target.low is None and np.isnan(found.readings["X"].low[1:]).all()
    )
    assert "undetermined" in [each.code for each in found.warnings]


@pytest.mark.parametrize("name", ["temperature", "humidity", "load", "speed", "radius"])
def test_a_condition_that_the_case_does_not_feel_is_refused(name):
    with pytest.raises(luikax.InputError, match=f"`{name}`: "):
        luikax.predict(fitted([1], air={"temperature": 40}), **{name: 0.3})
