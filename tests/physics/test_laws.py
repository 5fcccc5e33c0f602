import inspect

import jax
import numpy as np
import pytest

import luikax
from luikax.case.expressions import NAMED_LAWS
from luikax.physics import laws
from luikax.physics.air import dry_air
from tests.support import base

CORN_HENDERSON, CORN_CHUNG_PFOST = (8.6541e-5, 1.8634, 49.81), (374.34, 0.18662, 31.696)
ISOTHERMS = {
    "gab": ((), (0.08, 10.0, 0.85)),
    "bet": ((), (0.06, 1.0)),
    "henderson": ((40.0,), CORN_HENDERSON),
    "chung_pfost": ((40.0,), CORN_CHUNG_PFOST),
    "halsey": ((40.0,), (2.87, -0.0054, 1.38)),
    "oswin": ((40.0,), (12.9, -0.0646, 2.944)),
}


def test_formulas_know_every_law_by_its_arguments():
    for name, arguments in NAMED_LAWS.items():
        declared = inspect.signature(getattr(laws, name)).parameters.values()
        assert (
            tuple(each.name for each in declared if each.default is each.empty)
            == arguments
        )


@pytest.mark.parametrize("name", ISOTHERMS)
def test_the_two_directions_agree_and_dry_air_has_finite_derivatives(name):
    temperature, constants = ISOTHERMS[name]
    moisture, activity = (
        getattr(laws, f"{name}_moisture"),
        getattr(laws, f"{name}_activity"),
    )
    aw = np.linspace(0.05, 0.95, 10)

    @jax.jit
    def check(aw, constants):
        slopes = jax.jacfwd(
            lambda constants: moisture(*temperature, 0 * aw[0], *constants)
        )(constants)
        X = moisture(*temperature, aw, *constants)
        return X, activity(*temperature, X, *constants), slopes

    X, back, slopes = jax.device_get(check(aw, constants))
    assert (
        back == pytest.approx(aw, rel=1e-10)
        and (np.diff(X) > 0).all()
        and np.isfinite(slopes).all()
    )


def test_isotherms_give_known_values():
    assert laws.henderson_moisture(10.0, 0.6, *CORN_HENDERSON) == pytest.approx(
        0.16085, abs=2e-5
    )
    assert laws.chung_pfost_moisture(10.0, 0.6, *CORN_CHUNG_PFOST) == pytest.approx(
        0.15360, abs=2e-5
    )
    assert laws.hailwood_horrobin_moisture(21.1, 0.75) == pytest.approx(
        0.144, abs=5e-4
    )  # Wood Handbook, table 4–2
    assert laws.bet_moisture(1 / (1 + np.sqrt(16.0)), 0.06, 16.0) == pytest.approx(
        0.06
    )  # the monolayer's point
    assert laws.gab_activity(5.0, 0.08, 10.0, 0.85) == 1
    assert laws.oswin_moisture(20.0, 0.5, 12.9, -0.0646, 2.944) == pytest.approx(
        0.11608
    )
    assert laws.halsey_activity(0.0, 0.01, 0.0, -0.0054, 1.38) == pytest.approx(
        np.exp(-1)
    )


def test_arrhenius_doubles_over_ten_kelvins_at_the_textbook_energy():
    assert laws.arrhenius_from(35.0, 1e-9, 52_950.0, 25.0) == pytest.approx(
        2e-9, rel=1e-3
    )
    assert laws.arrhenius(35.0, 3.0, 52_950.0) / laws.arrhenius(
        25.0, 3.0, 52_950.0
    ) == pytest.approx(2, rel=1e-3)


def test_a_wet_bulb_gives_psychrolibs_humidity_ratio():
    vapour = laws.humidity_from_wet_bulb(
        30.0, 25.0, 95_461.0
    ) * laws.saturation_pressure(30.0)
    assert 0.621945 * vapour / (95_461 - vapour) == pytest.approx(0.019228, rel=5e-4)
    assert laws.humidity_from_wet_bulb(60.0, 60.0) == pytest.approx(1)
    assert np.isnan(laws.humidity_from_wet_bulb(80.0, 5.0)) and np.isnan(
        laws.humidity_from_wet_bulb(20.0, 25.0)
    )


def test_air_at_sea_level_is_the_standard_atmospheres():
    assert dry_air(15.0).kinematic_viscosity == pytest.approx(
        1.7894e-5 / 1.2250, rel=1e-4
    )


def test_heat_transfer_gives_known_nusselt_numbers():
    air = dry_air(30.0)

    def nusselt(law, reynolds):
        return (
            law(reynolds * air.kinematic_viscosity / 0.1, 0.1, 30.0)
            * 0.1
            / air.conductivity
        )

    # Example 7.3 of Bergman et al. has Pr = 0.7, which is 1 % lower.
    assert nusselt(laws.cylinder_heat_transfer, 6071.0) == pytest.approx(
        40.64, rel=0.01
    )
    assert nusselt(laws.sphere_heat_transfer, 0.0) == pytest.approx(2)
    assert nusselt(laws.sphere_heat_transfer, 100.0) == pytest.approx(7.35, rel=0.01)
    assert nusselt(laws.plate_heat_transfer, 1e4) == pytest.approx(59.2, rel=0.01)
    assert nusselt(laws.plate_heat_transfer, 1e6) == pytest.approx(1305, rel=0.01)


@pytest.mark.parametrize("h, h_D", [(45.1, 0.0487), (83.1, 0.0929)])
def test_the_lewis_analogy_is_close_to_the_coefficients_of_kanevce(h, h_D):
    assert laws.lewis_vapour_transfer(h, 80.0) == pytest.approx(h_D, rel=0.08)


def test_a_case_can_name_laws_and_state_a_wet_bulb():
    material = {
        "diffusivity": "arrhenius_from(T, D, 3e4, 20)",
        "equilibrium_moisture": "gab_moisture(aw, .08, 10, .85)",
    }
    case = base(
        material=material,
        air={"temperature": 60, "wet_bulb": 40},
        surfaces={"all": {"moisture": "X_e"}},
    )
    final = luikax.simulate(case, times=[1e6]).readings["X"][0]
    humidity = laws.humidity_from_wet_bulb(60.0, 40.0)
    assert final == pytest.approx(float(laws.gab_moisture(humidity, 0.08, 10, 0.85)))


def test_a_food_that_is_nearly_all_water_has_the_properties_of_water():
    X = 1e9
    state = (20.0, X, 0.1, 0.1, 0.1, 0.1)
    assert float(laws.food_specific_heat(*state)) / X == pytest.approx(4184, rel=3e-3)
    assert float(laws.food_density(*state)) * X == pytest.approx(998.2, rel=3e-3)
    assert float(laws.food_conductivity(*state)) == pytest.approx(0.598, rel=0.015)


def test_a_foods_density_matches_a_worked_example():
    """12 % protein, 5 % carbohydrate and 83 % water at 22 °C weigh 1045.8 kg/m³."""
    dry = laws.food_density(22.0, 83 / 17, 12 / 17, 0, 0, 0)
    assert float(dry) / 0.17 == pytest.approx(1045.8, abs=0.05)


@pytest.mark.parametrize(
    ("shares", "specific_heat", "conductivity"),
    [
        ((1, 0, 0, 0), 2008.2, 0.17881),
        ((0, 1, 0, 0), 1984.2, 0.18071),
        ((0, 0, 1, 0), 1845.9, 0.18331),
        ((0, 0, 0, 1), 1092.6, 0.32962),
        ((0, 0, 0, 0), 1548.8, 0.20141),
    ],
)
def test_each_share_names_its_own_component(shares, specific_heat, conductivity):
    assert float(laws.food_specific_heat(0.0, 0.0, *shares)) == pytest.approx(
        specific_heat
    )
    assert float(laws.food_conductivity(0.0, 0.0, *shares)) == pytest.approx(
        conductivity
    )


def test_a_composition_in_per_cent_gives_no_number():
    assert np.isnan(laws.food_specific_heat(20.0, 1.0, 10, 2, 5, 3))
