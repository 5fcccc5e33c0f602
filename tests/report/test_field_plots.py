from dataclasses import replace

import numpy as np
import pytest

from luikax.report.simulation import plot_fields
from tests.forward.three_d.bodies import linear_fields


@pytest.mark.parametrize("kind", ["hexahedra", "tetrahedra"])
def test_a_cut_spans_the_body_and_shows_its_values(kind):
    figure = plot_fields(linear_fields(kind))
    assert figure.get_suptitle() == "Cut at y = 5 mm"
    last = [axes for axes in figure.axes if axes.get_title() == "10 min"][-1]
    np.testing.assert_allclose(
        [last.get_xlim(), last.get_ylim()], [[0, 10], [0, 10]], atol=1e-9
    )
    np.testing.assert_allclose(
        [last.collections[0].zmin, last.collections[0].zmax], [0.4, 1]
    )


def test_profiles_leave_out_a_uniform_temperature():
    fields = linear_fields("profile")
    (axes,) = plot_fields(
        replace(fields, temperature=np.full_like(fields.moisture, 20))
    ).axes
    np.testing.assert_array_equal(axes.lines[-1].get_ydata(), fields.moisture[-1])
    assert [
        axes.get_ylabel() for axes in plot_fields(fields, dimensionless=True).axes
    ] == ["θ", "φ"]
