"""Air that the load cools and wets."""

import jax
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

import luikax
from luikax.forward.one_d import line_solver
from luikax.physics.air import humidity_from_wet_bulb
from luikax.runtime import compiler
from tests.forward.finite_volumes import ROD, rod_readings, saturation_pressure
from tests.forward.three_d.bodies import as_column
from tests.support import assert_alike, example, solved

pytestmark = pytest.mark.usefixtures("compiled_lightly")

slow = pytest.mark.slow


@pytest.mark.thorough
def test_a_shrinking_bed_matches_finite_volumes():
    assert_alike(solved(ROD), rod_readings(), 1e-4)


@slow
def test_the_water_that_a_bed_loses_leaves_with_its_air(monkeypatch):
    # At this tolerance the solves take longer than the compiling.
    monkeypatch.setitem(compiler.CPU_OPTIONS, "xla_backend_optimization_level", 1)
    # Gauss's rule in √t, on panels that are graded toward the start.
    points, weights = leggauss(12)
    edges = np.r_[0, np.geomspace(0.2, np.sqrt(36_000), 40)]
    halves = np.diff(edges)[:, None] / 2
    roots = (edges[:-1, None] + halves * (points + 1)).ravel()
    case = example("grain-bed") | {"times": {"at": np.r_[roots**2, 36_000]}}
    readings = solved(case, solver={"tolerance": 1e-7})

    def humidity_ratio(T, humidity):
        vapour = humidity * saturation_pressure(T)
        return 0.622 * vapour / (95e3 - vapour)

    gained = humidity_ratio(readings["T_out"], readings["RH_out"]) - humidity_ratio(
        55, 0.1
    )
    carried = 0.25 * np.sum((halves * weights).ravel() * 2 * roots * gained[:-1])
    assert carried == pytest.approx(
        300 * (0.3 - readings["X"][-1]), abs=1e-8 * 300 * 0.3
    )


@slow
def test_a_huge_air_flow_gives_the_readings_of_no_dryer():
    case = example("tray-load")
    alone = solved({key: table for key, table in case.items() if key != "dryer"})
    assert_alike(solved(case, dryer={"air_flow": 1e5, "dry_load": 0.06}), alone, 2e-5)


@slow
def test_a_wet_load_and_its_air_follow_the_line_of_adiabatic_saturation():
    case = example("slices")
    del case["experiments"]
    case["air"] = {"temperature": 120, "dew_point": 40}
    case["dryer"]["dry_load"] = 0.02
    case["material"] |= {"diffusivity": 1e-7, "volume": 1}
    case["times"] = {"at": [1500, 1800]}
    kinds = ("moisture", "temperature", "air_temperature", "air_humidity")
    case["sensors"] = {kind: {"measures": kind} for kind in kinds}
    X, T, T_air, humidity = solved(case).values()

    def humidity_ratio(vapour):
        return 0.622 * vapour / (101_325 - vapour)

    Y_in = humidity_ratio(saturation_pressure(40))
    Y_out = humidity_ratio(humidity * saturation_pressure(T_air)).mean()
    assert 1e-3 * (Y_out - Y_in) == pytest.approx(0.02 * (X[0] - X[1]) / 300, rel=2e-3)
    drier, wetter = humidity_from_wet_bulb(120, T[1] + np.array([-0.3, 0.3]))
    assert drier < saturation_pressure(40) / saturation_pressure(120) < wetter


@pytest.mark.thorough
def test_a_bed_of_boxes_dries_as_a_bed_of_slabs():
    case = example("tray-load")
    case["dryer"] |= {
        "layers": 3,
        "air_flow": {"time": [0, "2 h"], "value": [4e-3, 8e-3]},
    }
    case["surfaces"] = {"all": {"heat_transfer": 25, "vapour_conductance": 1.8e-7}}
    case["sensors"] |= {
        "T_first": {"measures": "temperature", "layer": 1},
        "energy": {"measures": "energy"},
    }
    assert_alike(solved(as_column(case)), solved(case), 2e-3)


@pytest.mark.slow
def test_air_that_leaves_above_saturation_draws_a_warning():
    case = example("grain-bed")
    case["surfaces"]["outer"]["vapour_transfer"] = 0.004
    case["air"]["humidity"] = 0.6
    (warning,) = luikax.simulate(case).warnings
    assert warning.code == "supersaturated"


@slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dryer.air_flow": "0.25 - t / 1e4"}, r"\[dryer\] air_flow .* t = 2500 s"),
        # A function's air cannot be checked before the solve.
        (
            {"air.temperature": lambda t: 130.0, "air.humidity": 0.5},
            r"below \[air\] pressure",
        ),
    ],
)
def test_impossible_air_is_named(changes, message):
    with pytest.raises(luikax.SolveError, match=message):
        luikax.simulate(luikax.load("grain-bed").updated(changes))


@slow
def test_the_memory_of_a_bed_grows_as_its_layers():
    def bytes_needed(layers):
        case = luikax.load("grain-bed").updated({"dryer.layers": layers})
        times = np.linspace(0, 36_000, 41)
        solver = line_solver(case.experiments[""], {}, times)
        compiled = jax.jit(lambda times: solver.solve({}, times)).lower(times).compile()
        return compiled.memory_analysis().temp_size_in_bytes

    assert bytes_needed(60) < 12 * bytes_needed(6)
