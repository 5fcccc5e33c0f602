"""Discs, boxes and one open face, in `curve` and in a physical model."""

import numpy as np
import pytest

import luikax
from luikax.runs.run import Body
from luikax.study.weighings.bodies import solved_shape, stand_in
from tests.curves.crank import SHAPES, crank

pytestmark = pytest.mark.usefixtures("two_thin_layer_models")

D = 1e-9
TIMES = np.linspace(0, 4e4, 60)
# Each with its sizes, whether it lies on a tray, and its directions by hand.
BODIES = {
    "tray": ("slab", {"thickness": 0.004}, True, [(0, 0.004)]),
    "disc": (
        "disc",
        {"thickness": 0.008, "radius": 0.012},
        False,
        [(0, 0.004), (1, 0.012)],
    ),
    "plug": (
        "disc",
        {"thickness": 0.01, "radius": 0.005},
        True,
        [(0, 0.01), (1, 0.005)],
    ),
    "box": (
        "box",
        {"thickness": 0.01, "length": 0.04, "width": 0.012},
        False,
        [(0, 0.005), (0, 0.02), (0, 0.006)],
    ),
}
every_body = pytest.mark.parametrize("name", BODIES)


def ratio(directions, diffusivity=D, transfer=np.inf):
    return np.prod(
        [
            crank(
                SHAPES[power],
                diffusivity * TIMES / depth**2,
                transfer * depth / diffusivity,
            )
            for power, depth in directions
        ],
        axis=0,
    )


@every_body
def test_ficks_law_gives_the_diffusivity_and_writes_the_same_body(name, tmp_path):
    shape, sizes, one_face, directions = BODIES[name]
    table = {"time (s)": TIMES, "MR": ratio(directions, transfer=2e-6)}
    result = luikax.curve(table, shape=shape, one_face=one_face, **sizes)
    assert result.diffusivity.value == pytest.approx(D, rel=1e-3)
    assert result.surfaces["resistance"].moisture_transfer == pytest.approx(
        2e-6, rel=1e-3
    )
    result.write_case(tmp_path / "case.toml")
    (experiment,) = luikax.load(tmp_path / "case.toml").experiments.values()
    setup = experiment.setup
    assert setup.shape.name == shape
    assert setup.surfaces[setup.surface_on("bottom")].passes_water != one_face


@every_body
@pytest.mark.parametrize("transfer", [np.inf, 1e-6, 1e-7])
def test_a_stand_in_dries_as_its_body_does(name, transfer):
    shape, sizes, one_face, directions = BODIES[name]
    body = Body(shape, sizes, one_face)
    solved = stand_in(body, solved_shape(body))
    power = SHAPES.index(solved.shape)
    depth = solved.size / 2 if power == 0 and not solved.one_face else solved.size
    alike = ratio([(power, depth)], D * solved.diffusivity_factor, transfer)
    assert np.abs(alike - ratio(directions, transfer=transfer)).max() < 0.03
