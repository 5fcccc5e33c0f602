"""The effective diffusivity as papers work it out, against calculations by hand."""

import numpy as np
import pytest
from scipy.stats import linregress, t

import luikax

MINUTES = np.arange(0.0, 301, 20)
ODD = 2 * np.arange(300)[:, None] + 1


def slab(D, thickness=0.006):
    decay = np.exp(-((ODD * np.pi / thickness) ** 2) * D * 60 * MINUTES)
    ratio = np.where(MINUTES > 0, (8 / (ODD * np.pi) ** 2 * decay).sum(axis=0), 1.0)
    return {"time (min)": MINUTES, "MR": ratio}


@pytest.mark.parametrize(
    ("body", "first_rate"),
    [
        ({"shape": "slab", "thickness": "6 mm"}, np.pi**2 / 0.006**2),
        (
            {"shape": "slab", "thickness": "6 mm", "one_face": True},
            (np.pi / 0.012) ** 2,
        ),
        ({"shape": "sphere", "radius": "4 mm"}, np.pi**2 / 0.004**2),
        ({"shape": "cylinder", "radius": "4 mm"}, 5.783186 / 0.004**2),
    ],
)
def test_the_slope_method(body, first_rate):
    table = slab(5e-10)
    (found,) = luikax.curve(table, **body).conventional.diffusivities
    line = linregress(60 * MINUTES, np.log(table["MR"]))
    assert found.slope == pytest.approx(-line.slope / first_rate, rel=1e-6)
    assert found.r_squared == pytest.approx(line.rvalue**2)


def test_the_full_series_and_the_line_through_runs_that_differ_in_temperature_alone():
    temperatures = np.array([40.0, 50, 60, 70, 50])
    D = np.array([3e-10, 4.4e-10, 5.9e-10, 8.3e-10, 9e-10])
    sizes = [0.006] * 4 + [0.01]
    result = luikax.curve(
        list(map(slab, D, sizes)),
        shape="slab",
        thickness=sizes,
        temperature=temperatures.tolist(),
    ).conventional
    assert [each.series for each in result.diffusivities] == pytest.approx(D, rel=1e-5)
    found = result.arrhenius["series"]
    line = linregress(1 / (temperatures[:4] + 273.15), np.log(D[:4]))
    energy = found.activation_energy
    assert len(found.runs) == 4
    assert energy.value == pytest.approx(-8.314 * line.slope, rel=1e-3)
    half_width = 8.314 * line.stderr * t.ppf(0.975, 2)
    assert energy.high - energy.value == pytest.approx(half_width, rel=1e-2)
    assert found.pre_exponential.value == pytest.approx(np.exp(line.intercept), 1e-3)


def test_runs_at_nearly_one_temperature_give_no_line():
    tables = [slab(4e-10), slab(5e-10)]
    result = luikax.curve(tables, shape="slab", thickness="6 mm", temperature=[50, 52])
    assert result.conventional.arrhenius == {}
