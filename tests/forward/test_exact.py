import jax
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import jn_zeros

import luikax
from luikax.forward.exact import exact_solver
from luikax.forward.exact.scope import obstacle
from luikax.forward.solver import Status
from luikax.runtime.programs import program
from tests.support import base, error_in_range, reference

SHAPES = ("slab", "cylinder", "sphere")
GROUPS = {
    "Lu": 0.4,
    "Pn": 0.6,
    "Ko": 5.0,
    "epsilon": 0.2,
    "Bi_q": 2.5,
    "Bi_m": 2.5,
    "Q": 0.0,
}
TIMES = np.linspace(0.2, 10, 50)
AWKWARD = [
    {"Lu": 1.0, "Pn": 0.0},  # equal diffusion speeds
    {"Lu": 1.0, "epsilon": 0.0, "Pn": 0.1},
    {"Lu": 1.0, "epsilon": 0.0, "Pn": 0.0},
    {"Lu": 1.009, "Pn": 0.0},
    {"Lu": 1.0, "Pn": -0.02},  # complex ones
    {"epsilon": 1.0},
    {"Bi_m": 0.0},
]
OSCILLATING = GROUPS | {"Lu": 0.6, "Pn": 1.0, "Ko": 12.0}
GROWING = GROUPS | {
    "Lu": 0.5,
    "Pn": 1.0,
    "Ko": 20.0,
    "epsilon": 0.0,
    "Bi_q": 1.0,
    "Bi_m": 1.0,
}


def slow(value):
    return pytest.param(value, marks=pytest.mark.slow)


def dimensionless(shape, groups=GROUPS, **changes):
    sensors = {
        "centre": {"measures": "temperature", "at": 0},
        "middle": {"measures": "temperature", "at": 0.5},
        "face": {"measures": "moisture", "at": 1},
    }
    times = {"start": TIMES[0], "end": TIMES[-1], "count": TIMES.size}
    document = {
        "model": "dimensionless",
        "parameters": groups,
        "sample": {"shape": shape},
    }
    return luikax.load(document | {"sensors": sensors, "times": times} | changes)


def collocation(groups, shape, degree=40):
    """The same readings, by Chebyshev collocation and a matrix exponential."""
    Lu, Pn, Ko, epsilon, Bi_q, Bi_m, Q = (groups[name] for name in GROUPS)
    x = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    basis = [
        np.polynomial.Chebyshev.basis(order, (0, 1)) for order in range(degree + 1)
    ]
    slope = np.array([each.deriv()(x) for each in basis]).T @ np.linalg.inv(
        np.array([each(x) for each in basis]).T
    )
    laplacian = slope @ slope
    laplacian[1:] += SHAPES.index(shape) / x[1:, None] * slope[1:]
    rates = np.kron(
        [[1 + epsilon * Ko * Lu * Pn, -epsilon * Ko * Lu], [-Lu * Pn, Lu]], laplacian
    )
    value = np.eye(degree + 1)[-1]
    cooling = (1 - epsilon) * Ko * Lu * Bi_m
    fluxes = [[1, 0], [-Pn, 1]]
    faces = np.vstack(
        [
            np.kron(fluxes, slope[0]),
            np.kron(fluxes, slope[-1]) + np.kron([[Bi_q, -cooling], [0, Bi_m]], value),
        ]
    )
    ends = [0, degree, degree + 1, 2 * degree + 1]
    inner = np.setdiff1d(range(2 * degree + 2), ends)
    # The values at all nodes, from those at the inner nodes and a constant 1.
    whole = np.zeros((2 * degree + 2, inner.size + 1))
    whole[inner, range(inner.size)] = 1
    whole[ends] = np.linalg.solve(
        faces[:, ends], np.c_[-faces[:, inner], [-Q, 0, Bi_q - cooling, Bi_m]]
    )
    step = expm(np.vstack([rates[inner] @ whole, np.zeros(inner.size + 1)]) * TIMES[0])
    state = np.eye(inner.size + 1)[-1]
    readings = []
    for _ in TIMES:
        state = step @ state
        readings.append((whole @ state)[[0, degree // 2, -1]])
    return np.array(readings)


def solver_of(case, times=TIMES):
    return exact_solver(case.experiments[""], case.values, times)


@program()
def solve(solver, parameters, times):
    solution = solver.solve(parameters, times)
    return solution.readings, solution.status


def error(readings, expected):
    return np.max(
        np.abs(readings - expected) / np.maximum(np.abs(expected).max(axis=0), 1e-2)
    )


def random_groups(count, shape):
    generator = np.random.default_rng(0)
    ranges = {
        "Lu": (0.01, 3),
        "Pn": (0.02, 2),
        "Ko": (0.5, 50),
        "Bi_q": (0.1, 30),
        "Bi_m": (0.1, 30),
    }
    for _ in range(count):
        groups = {
            name: float(np.exp(generator.uniform(*np.log(ends))))
            for name, ends in ranges.items()
        }
        yield groups | {
            "epsilon": generator.uniform(),
            "Q": generator.uniform(0, 3) if shape == "slab" else 0.0,
        }


@pytest.mark.parametrize(
    "name",
    [
        "six-groups",
        "wood-biot",
        "wood-five.cool",
        *map(slow, ["wood-five.warm", "wood-five.thick"]),
    ],
)
def test_it_matches_the_references(name):
    example, _, experiment = name.partition(".")
    readings = luikax.simulate(example, experiment=experiment or None).readings
    assert (
        error_in_range(np.column_stack(list(readings.values())), reference(name)[1])
        < 1e-7
    )


@pytest.mark.parametrize("shape", ["slab", slow("cylinder"), slow("sphere")])
def test_any_groups_give_the_right_answer_or_none(shape):
    solver = solver_of(dimensionless(shape))
    refused = 0
    for groups in [
        *(GROUPS | changes for changes in AWKWARD),
        *random_groups(40, shape),
    ]:
        readings, status = solve(solver, groups, TIMES)
        if status == Status.SOLVED:
            assert error(readings, collocation(groups, shape)) < 1e-7, groups
        else:
            assert status == Status.UNRESOLVED and np.isnan(readings).all()
            coupling = groups["Ko"] * groups["Lu"] * groups["Pn"]
            assert (1 - groups["epsilon"]) * coupling > 1, groups
            refused += 1
    assert 0 < refused < 8


@pytest.mark.slow
@pytest.mark.parametrize("groups", [OSCILLATING, slow(GROWING)])
def test_the_contour_is_widened_round_poles_that_escape(groups):
    solver = solver_of(dimensionless("slab"))
    expected = collocation(groups, "slab")
    assert solve(solver, groups, TIMES)[1] == Status.UNRESOLVED
    wider = solver.resolve(groups, TIMES)
    assert error(wider.solution.readings, expected) < 1e-7
    assert wider.solver.resolve(groups, TIMES).solver is wider.solver


@pytest.mark.slow
def test_predict_serves_growing_solutions_in_a_batch():
    batch = [GROUPS, OSCILLATING, GROWING]
    assert np.abs(collocation(GROWING, "slab")[-1]).max() > 1e3
    found = jax.vmap(dimensionless("slab").predict)(
        {name: np.array([g[name] for g in batch]) for name in GROUPS}
    )
    for index, groups in enumerate(batch):
        readings = np.column_stack(
            [found[name][index] for name in ("centre", "middle", "face")]
        )
        assert error(readings, collocation(groups, "slab")) < 1e-7


@pytest.mark.slow
def test_predict_has_derivatives_inside_and_outside_the_usual_contour():
    case = dimensionless("slab", OSCILLATING | {"Ko": 1.0})
    slopes = jax.vmap(jax.grad(lambda Ko: case.predict({"Ko": Ko})["centre"].sum()))(
        np.array([1.0, 12.0])
    )
    for Ko, slope in zip([1.0, 12.0], slopes, strict=True):
        above, below = (
            collocation(OSCILLATING | {"Ko": Ko + step}, "slab")[:, 0].sum()
            for step in (1e-2, -1e-2)
        )
        assert slope == pytest.approx((above - below) / 2e-2, rel=1e-3)


@pytest.mark.slow
def test_derivatives_are_right_where_heat_and_water_diffuse_equally_fast():
    solver = solver_of(dimensionless("slab"))
    groups = GROUPS | {"Lu": 1.0, "Pn": 0.0}
    slope = jax.jit(
        jax.jacfwd(lambda Pn: solver.solve(groups | {"Pn": Pn}, TIMES).readings)
    )(0.0)
    expected = (
        collocation(groups | {"Pn": 1e-3}, "slab")
        - collocation(groups | {"Pn": -1e-3}, "slab")
    ) / 2e-3
    assert error(np.asarray(slope), expected) < 1e-4


@pytest.mark.parametrize("shape", SHAPES)
def test_it_matches_cranks_series_over_eleven_decades(shape):
    times = np.r_[0.0, np.geomspace(1e-2, 1e9, 45)]
    size = {"thickness": "10 mm"} if shape == "slab" else {"radius": "5 mm"}
    case = luikax.load(base(sample={"shape": shape, "moisture": 1.0} | size))
    terms = np.arange(1, 6001)
    roots = {
        "slab": (terms - 0.5) * np.pi,
        "cylinder": jn_zeros(0, terms.size),
        "sphere": terms * np.pi,
    }[shape]
    ratio = (
        2
        * (SHAPES.index(shape) + 1)
        * np.exp(-np.outer(times * 1e-9 / 5e-3**2, roots**2))
        @ roots**-2.0
    )
    readings, _ = solve(solver_of(case, times), case.values, times)
    assert readings[0, 0] == 1.0
    assert np.abs(readings[1:, 0] - (0.1 + 0.9 * ratio[1:])).max() < 1e-8


def test_a_long_log_agrees_with_a_short_one_and_times_beyond_the_plan_are_refused():
    case = luikax.load(base())
    times = np.linspace(0, 36_000, 50_001)
    solver = solver_of(case, times)
    few = np.r_[times[:23], times[5000::2000]]
    long, _ = solve(solver, case.values, times)
    short, _ = solve(solver, case.values, few)
    assert np.abs(np.r_[long[:23], long[5000::2000]] - short).max() < 1e-9
    few[1] = 1e-9
    assert solve(solver, case.values, few)[1] == Status.UNRESOLVED


def test_bad_values_have_their_status():
    case = luikax.load(base(parameters={"D": 1e-9, "L": 0.01}))
    case = case.updated({"sample.thickness": "L"})
    assert solve(solver_of(case), {"D": -1e-9, "L": 0.01}, TIMES)[1] == Status.BAD_LAW
    assert (
        solve(solver_of(case), {"D": 1e-9, "L": -0.01}, TIMES)[1] == Status.BAD_GEOMETRY
    )


@pytest.mark.parametrize(
    "changes, expected",
    [
        ({"material.diffusivity": "D * exp(T / 50)", "air.temperature": 40}, True),
        ({"material.diffusivity": "D * X"}, False),
        ({"surfaces.all.moisture": "0.1 + 1e-6 * t"}, False),
        (
            {
                "regions": {
                    "a": {"from": 0, "to": "5 mm"},
                    "b": {"from": "5 mm", "to": "10 mm"},
                }
            },
            False,
        ),
    ],
)
def test_what_qualifies(changes, expected):
    setup = luikax.load(base()).updated(changes).experiments[""].setup
    assert (obstacle(setup, {"D": 1e-9}) is None) == expected


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_it_agrees_with_the_stepper_on_random_groups(shape):
    for groups in random_groups(4, shape):
        exact = luikax.simulate(
            dimensionless(shape, groups, solver={"method": "exact"})
        ).readings
        stepped = luikax.simulate(
            dimensionless(shape, groups, solver={"method": "stepper"})
        ).readings
        for name, readings in exact.items():
            assert np.abs(stepped[name] - readings).max() < 2e-4 * np.ptp(
                np.r_[0, readings]
            )


@pytest.mark.slow
@pytest.mark.parametrize(
    "bottom",
    [
        {"temperature": 50, "moisture_transfer": 2e-6},
        {"heat_transfer": 8, "heat_flux": 200, "moisture": 0.2},
    ],
)
def test_unlike_faces_agree_with_the_stepper(bottom):
    material = {
        "density": 600,
        "specific_heat": 2500,
        "conductivity": 0.3,
        "diffusivity": 4e-9,
        "phase_change": 0.3,
    }
    case = luikax.load(
        {
            "material": material
            | {
                "thermogradient": 0.003,
                "equilibrium_moisture": "0.3 * aw * (1 - T / 400)",
            },
            "sample": {
                "shape": "slab",
                "thickness": "12 mm",
                "temperature": 20,
                "moisture": 0.25,
                "dry_mass": 0.1,
            },
            "air": {"temperature": 60, "humidity": 0.3},
            "surfaces": {
                "bottom": bottom,
                "top": {"heat_transfer": 25, "moisture_transfer": 1e-6},
            },
            "sensors": {
                "T": {"measures": "temperature", "at": "3 mm"},
                "T_mean": {"measures": "temperature"},
                "aw": {"measures": "humidity", "at": "10 mm"},
                "mass": {"measures": "mass"},
                "ratio": {"measures": "moisture_ratio"},
            },
            "times": {"end": "4 h", "count": 40},
        }
    )
    exact, stepped = (
        luikax.simulate(case.updated({"solver.method": method}))
        for method in ("exact", "stepper")
    )
    for name, readings in exact.readings.items():
        assert error_in_range(stepped.readings[name], readings) < 2e-4
    fields = exact.fields()
    at_sensor = [
        np.interp(3e-3, fields.points, profile) for profile in fields.temperature
    ]
    assert error_in_range(at_sensor, exact.readings["T"]) < 1e-3
