"""A combination that is not built, or an impossible value, is refused by name."""

import pytest

import luikax
from tests.support import example


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("grain-bed", {"dryer.air_flow": 0}, r"\[dryer\] air_flow: 0 is impossible"),
        (
            "grain-bed",
            {"dryer.air_flow": "3 m/s"},
            "air_flow: .* not a unit of mass flow",
        ),
        ("grain-bed", {"dryer.dry_load": None}, r"\[dryer\] dry_load: this is missing"),
        ("grain-bed", {"dryer.layers": 2.5}, r"\[dryer\] layers: .* whole number"),
        ("grain-bed", {"dryer.layers": 5}, "X_last.layer: .* from 1 to 5"),
        ("grain-bed", {"dryer": None}, "X_first.layer: only a dryer has layers"),
        ("grain-bed", {"model": "isothermal"}, 'dryer: .* needs model = "coupled"'),
        ("grain-bed", {"air.pressure": 95}, 'pressure: .* "95 kPa"'),
        ("grain-bed", {"sensors.T_out.at": 0}, "T_out.at: the air is well mixed"),
        ("grain-bed", {"surfaces.outer.moisture": 0.1}, r"moisture: .* with \[dryer\]"),
        ("grain-bed", {"surfaces.outer.air.humidity": 0.1}, r"air: .* with \[dryer\]"),
        (
            "grain-bed",
            {"surfaces.outer.heat_transfer": None},
            "heat_transfer: in a dryer",
        ),
        (
            "grain-bed",
            {"surfaces.outer.heat_flux": "X_e"},
            "heat_flux: .* X_e in a dryer",
        ),
        ("grain-bed", {"sample.lateral_share": 0.5}, "lateral_share: a sphere shrinks"),
        ("carrot-slice", {"sample.lateral_share": 2}, "lateral_share: 2 is impossible"),
        ("carrot-slice", {"material.volume": 0}, "volume: 0 is impossible"),
        (
            "carrot-slice",
            {"material.diffusivity": [1, 2]},
            "diffusivity: a slab has one",
        ),
        ("carrot-slice", {"sensors.X.of": "T"}, 'X.of: only measures = "integral"'),
        ("carrot-slice", {"sensors.X.measures": "integral"}, "X.of: this is missing"),
        ("carrot-slice", {"sensors.thickness.at": 0}, "at: a size is the whole body's"),
        ("potato-disc", {"sensors.X.measures": "size"}, "a disc has no single size"),
        ("potato-disc", {"sensors.X.measures": "energy"}, "X.measures: .* no heat"),
        ("potato-disc", {"sensors.X.at": [0, 0, 0]}, r"at: .* as \[r, z\]"),
        ("potato-disc", {"sample.radius": None}, "radius: this is missing"),
        ("potato-disc", {"sample.moisture": "4 - x"}, 'moisture: .* "x" is not a name'),
        ("potato-disc", {"sample.humidity": 0.5}, "water_activity: .* as a humidity"),
        ("potato-disc", {"sample.temperature": "20 + z"}, "temperature: an isothermal"),
        (
            "potato-disc",
            {"material.liquid_conductivity": 1e-16},
            "liquid_conductivity: .* only in a slab",
        ),
        (
            "wood-block",
            {"material.diffusivity": [1, 2]},
            r"diffusivity: .* \[x, y, z\]",
        ),
        (
            "wood-block",
            {"surfaces.all.humidity": 0.5},
            "equilibrium_moisture: .* on aw",
        ),
        (
            "en-15026",
            {"material.phase_change": 0.5},
            "phase_change: .* vapour_permeability",
        ),
        (
            "filled-biscuit",
            {"regions.biscuit.equilibrium_moisture": 0.1},
            "biscuit.equilibrium_moisture",
        ),
        (
            "filled-biscuit",
            {"sample.interfaces": "heat"},
            "interfaces: .* moisture, activity",
        ),
        (
            "filled-biscuit",
            {"sample.humidity": None},
            r"\[sample\] moisture: this is missing",
        ),
        (
            "filled-biscuit",
            {"air.humidity": None, "surfaces.top.air.temperature": 30},
            "top.air.humidity: this is missing",
        ),
    ],
)
def test_the_error_names_the_key(name, changes, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.load(example(name)).updated(changes)


@pytest.mark.parametrize("name", ["grain-bed", "soaking-bean", "en-15026"])
def test_the_exact_solution_does_not_take_them_for_something_else(name):
    with pytest.raises(luikax.InputError, match="cannot serve"):
        luikax.simulate(example(name) | {"solver": {"method": "exact"}})
