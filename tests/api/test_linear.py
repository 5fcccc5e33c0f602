import mpmath
import numpy as np
import pytest
from scipy.special import jn_zeros

import luikax
from tests.support import base

BOARD = {
    "material": {
        "density": 500,
        "specific_heat": 2000,
        "conductivity": 0.25,
        "diffusivity": 5e-9,
        "thermogradient": 0.002,
        "phase_change": 0.2,
        "latent_heat": 2.5e6,
        "equilibrium_moisture": "0.25 * aw",
    },
    "sample": {
        "shape": "slab",
        "thickness": "10 mm",
        "temperature": 20,
        "moisture": 0.5,
    },
    "air": {"temperature": 60, "humidity": 0.4},
    "surfaces": {
        "bottom": {"heat_flux": 500},
        "top": {"heat_transfer": 20, "moisture_transfer": 1e-6},
    },
    "sensors": {"T": {"measures": "temperature", "at": 0}},
    "times": {"end": 4000, "count": 11},
}
BOARD_GROUPS = {
    "Lu": 0.02,
    "Pn": 0.2,
    "Ko": 12.5,
    "epsilon": 0.2,
    "Bi_q": 0.8,
    "Bi_m": 2,
    "Q": 0.5,
}


@pytest.mark.parametrize(
    "name, rates",
    [
        (
            "six-groups",
            [
                0.407441,
                2.806588 - 0.548688j,
                2.806588 + 0.548688j,
                13.072733,
                19.042301,
            ],
        ),
        ("wood-biot", [0.006438, 0.09408, 0.31492 - 0.025206j, 0.31492 + 0.025206j]),
    ],
)
def test_decay_rates_include_the_complex_pairs(name, rates):
    assert luikax.decay_rates(name, len(rates)) == pytest.approx(rates, abs=1e-6)


GROUPS = {"Lu": 0.4, "Pn": 0.6, "Ko": 5.0, "epsilon": 0.2, "Bi_q": 2.5, "Bi_m": 2.5}
SHAPES = ("slab", "cylinder", "sphere")


def dimensionless(shape, groups):
    return {
        "model": "dimensionless",
        "parameters": groups | {"Q": 0.0},
        "sample": {"shape": shape},
        "sensors": {"centre": {"measures": "temperature", "at": 0}},
        "times": {"end": 1, "count": 3},
    }


def luikov_determinant(shape, groups):
    """Of the dimensionless equations, whose modes are cos, J₀ or sinc of k r."""
    Lu, Pn, Ko, epsilon, Bi_q, Bi_m = (mpmath.mpf(groups[name]) for name in GROUPS)
    diffusion = [[1 + epsilon * Ko * Lu * Pn, -epsilon * Ko * Lu], [-Lu * Pn, Lu]]
    speeds, vectors = mpmath.eig(mpmath.matrix(diffusion))

    def value_and_slope(k):
        if shape == "slab":
            return mpmath.cos(k), -k * mpmath.sin(k)
        if shape == "cylinder":
            return mpmath.besselj(0, k), -k * mpmath.besselj(1, k)
        return mpmath.sinc(k), mpmath.cos(k) - mpmath.sinc(k)

    def determinant(rate):
        columns = []
        for speed, (T, X) in zip(speeds, vectors.T.tolist(), strict=True):
            value, slope = value_and_slope(mpmath.sqrt(rate / speed))
            cooling = (1 - epsilon) * Ko * Lu * Bi_m * X
            heat = T * slope + (Bi_q * T - cooling) * value
            water = (X - Pn * T) * slope + Bi_m * X * value
            columns.append([heat, water])
        return columns[0][0] * columns[1][1] - columns[0][1] * columns[1][0]

    return determinant


def error_from_roots(determinant, rates):
    """The largest relative distance to a root, of which each rate must have its own."""
    roots = []
    for rate in map(mpmath.mpc, rates):
        start = (rate, rate * (1 + mpmath.mpf("1e-13")))
        root = mpmath.findroot(determinant, start, verify=False)
        roots.append(complex(mpmath.chop(root, tol=1e-25)))
    assert len(set(roots)) == len(rates)
    return np.abs(rates / np.array(roots) - 1).max()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "changes, count",
    [
        ({}, 200),
        ({"Lu": 0.5, "Pn": 1.0, "Ko": 20.0, "epsilon": 0.0, "Bi_q": 1.0}, 8),  # grows
        ({"Lu": 1.0, "Pn": -0.02}, 30),  # complex diffusivities
        ({"Lu": 7.0, "Pn": 0.014, "Ko": 54.0, "Bi_m": 2e4}, 8),  # grows in a thin layer
        ({"Lu": 1e-4, "Bi_m": 1e4}, 30),
        ({"Bi_q": 1e-7, "Bi_m": 1e-8}, 8),  # two rates near 0
        ({"Lu": 1.0, "Pn": 1e-16, "epsilon": 1.0}, 8),  # nearly double rates
    ],
)
def test_decay_rates_are_the_roots_of_luikovs_determinant(shape, changes, count):
    groups = GROUPS | changes
    rates = luikax.decay_rates(dimensionless(shape, groups), count)
    with mpmath.workdps(50):
        assert error_from_roots(luikov_determinant(shape, groups), rates) < 1e-11


@pytest.mark.parametrize("epsilon", [0.0, 1.0])
@pytest.mark.parametrize("Lu", [1.0, 1 + 1e-9, 1 + 1e-6])
def test_double_decay_rates_are_listed_twice(Lu, epsilon):
    # With Pn = 0 and Bi = 1, each field of a sphere has the wavenumbers (n − 1/2) π.
    groups = {"Lu": Lu, "Pn": 0.0, "epsilon": epsilon, "Bi_q": 1.0, "Bi_m": 1.0}
    expected = np.outer(((np.arange(10) + 0.5) * np.pi) ** 2, [1, Lu]).ravel()
    rates = luikax.decay_rates(dimensionless("sphere", GROUPS | groups), 20)
    assert rates == pytest.approx(expected, rel=1e-12, abs=0)
    assert not rates.imag.any()


def test_a_sealed_body_has_two_rates_of_zero():
    groups = GROUPS | {"Pn": 0.0, "Bi_q": 0.0, "Bi_m": 0.0}
    expected = np.sort(np.outer((np.arange(9) * np.pi) ** 2, [1, 0.4]).ravel())[:9]
    rates = luikax.decay_rates(dimensionless("slab", groups), 9)
    assert rates == pytest.approx(expected, rel=1e-12, abs=0)


def test_decay_rates_of_a_slab_with_one_face_held_and_one_in_air():
    held = {"temperature": 50, "moisture": 0.2}
    case = BOARD | {"surfaces": BOARD["surfaces"] | {"bottom": held}}
    rates = luikax.decay_rates(case, 40)
    with mpmath.workdps(50):
        # BOARD's unit of time is 400 s, and the modes are sin(k x).
        Lu, Pn, Ko, epsilon, Bi_q, Bi_m = (BOARD_GROUPS[name] for name in GROUPS)
        diffusion = [[1 + epsilon * Ko * Lu * Pn, -epsilon * Ko * Lu], [-Lu * Pn, Lu]]
        on_value = mpmath.matrix([[Bi_q, -(1 - epsilon) * Ko * Lu * Bi_m], [0, Bi_m]])
        on_slope = mpmath.matrix([[1, 0], [-Pn, 1]])
        speeds, vectors = mpmath.eig(mpmath.matrix(diffusion))

        def determinant(rate):
            ks = [mpmath.sqrt(400 * rate / speed) for speed in speeds]
            values = vectors * mpmath.diag([mpmath.sin(k) for k in ks])
            slopes = vectors * mpmath.diag([k * mpmath.cos(k) for k in ks])
            return mpmath.det(on_value * values + on_slope * slopes)

        assert error_from_roots(determinant, rates) < 1e-11


def test_decay_rates_of_held_bodies_are_cranks():
    rod = base(sample={"shape": "cylinder", "radius": "5 mm", "moisture": 1.0})
    assert luikax.decay_rates(rod, 200) == pytest.approx(
        1e-9 * (jn_zeros(0, 200) / 5e-3) ** 2, rel=1e-12, abs=0
    )
    assert luikax.decay_rates(base(), 3) == pytest.approx(
        1e-9 * (np.array([1, 3, 5]) * np.pi / 0.01) ** 2, rel=1e-12, abs=0
    )


@pytest.mark.slow
def test_the_groups_give_the_same_history_as_the_case():
    groups = luikax.luikov_groups(BOARD)
    scales = {"length": 0.01, "time": 400, "temperature": 40, "moisture": 0.4}
    assert groups == pytest.approx(BOARD_GROUPS | scales)
    scaled = luikax.simulate("wood-biot", BOARD_GROUPS, times=np.arange(11.0))
    theta = scaled.readings["theta"]
    assert 20 + 40 * theta == pytest.approx(
        luikax.simulate(BOARD).readings["T"], abs=1e-6
    )


def test_a_slab_that_dries_from_both_faces_counts_half_its_thickness():
    assert luikax.luikov_groups(base()) == pytest.approx(
        {"Bi_m": np.inf, "length": 5e-3, "moisture": 0.9, "time": 25e3}
    )


def test_a_nonlinear_case_is_told_why_it_has_neither():
    for verb in (luikax.decay_rates, luikax.luikov_groups):
        with pytest.raises(luikax.InputError, match="diffusivity depends on"):
            verb("contact")
