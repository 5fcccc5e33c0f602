"""Material files, and `base` in a case."""

import json
import re

import numpy as np
import pytest

import luikax
from luikax.case.describe import describe
from luikax.case.formulas import plain_value
from luikax.cli.main import main
from luikax.physics import isotherms
from luikax.physics.values import evaluate
from luikax.results.case import StoredCase
from tests.support import base


def case_of(material, moisture=0.3, **tables):
    return base(
        model="coupled",
        parameters={"D_own": 1e-9, "X_0": 0.5},
        material=material,
        sample={
            "shape": "slab",
            "thickness": "4 mm",
            "temperature": 20,
            "moisture": moisture,
        },
        air={"temperature": 50, "humidity": 0.3},
        surfaces={"all": {"heat_transfer": 20, "vapour_transfer": 0.02}},
        **tables,
    )


def material_in(document, **options):
    (experiment,) = luikax.load(document, **options).experiments.values()
    return experiment.setup.regions[0].material


@pytest.mark.parametrize("name", luikax.materials())
def test_each_makes_a_case_and_says_where_it_comes_from(name):
    material = luikax.materials(name)
    assert material.sources and material.ranges.keys() == {"temperature", "moisture"}
    laws = vars(material_in(case_of({"base": name})))
    # Its constants have become numbers.
    assert all(law.names <= {"T", "TK", "X", "aw"} for law in laws.values() if law)


@pytest.mark.parametrize(
    ("name", "T", "activity", "moisture"),
    [
        ("wood", 21.1, 0.75, 0.144),  # Wood Handbook, table 4–2
        ("wheat", 15.6, 0.6, 13.7 / 86.3),  # University of Minnesota Extension
        ("pasta", 60, 0.5, 0.0531 * 8.33 * 0.4485 / (0.5515 * (1 + 7.33 * 0.4485))),
    ],
)
def test_an_isotherm_gives_a_published_value(name, T, activity, moisture):
    material = material_in(case_of({"base": name}))
    found = isotherms.equilibrium_moisture(
        material, {}, np.array(T, float), np.array(activity)
    )
    assert float(found) == pytest.approx(
        moisture, rel=0.04 if name == "pasta" else 0.005
    )


@pytest.mark.parametrize("moisture", [4, "80 % wb", "8 * X_0"])
def test_the_density_follows_the_moisture_at_the_start(moisture):
    case = luikax.load(case_of({"base": "food", "diffusivity": "D_own"}, moisture))
    document = StoredCase.of(case.description).document
    assert (
        document["material"]["diffusivity"] == "D_own"
        and "base" not in document["material"]
    )
    material = (
        describe(document, "", None, False).experiments[""].setup.regions[0].material
    )

    assert plain_value(material.density, case.values) == pytest.approx(210)


@pytest.mark.parametrize("D", [3e-11, {"guess": 3e-11}])
def test_a_parameter_of_the_case_replaces_the_constant_of_its_name(D):
    case = luikax.load(case_of({"base": "wood"}) | {"parameters": {"D": D, "G": 0.7}})
    material = case.experiments[""].setup.regions[0].material
    at_50_degrees = evaluate(material.diffusivity, {**case.values, "T": 50.0})
    assert float(at_50_degrees) == pytest.approx(3e-11)
    assert plain_value(material.density, case.values) == pytest.approx(700)
    assert not case.description.warnings


def test_a_diameter_that_is_called_d_is_not_taken_for_the_diffusivity():
    document = case_of({"base": "wood"}) | {"parameters": {"D": "20 mm"}}
    document["sample"]["thickness"] = "D"
    with pytest.raises(luikax.InputError, match=r"\[parameters\] D: .*rename it"):
        luikax.load(document)


def test_a_prior_may_have_another_centre_than_the_value():
    entry = {"value": 2e-9, "prior": 1e-9, "error": "10 %"}
    D = luikax.load(base(parameters={"D": entry})).description.parameters["D"]
    assert (D.value, D.guess, D.prior.centre) == (2e-9, 2e-9, 1e-9)
    assert D.prior.spread == pytest.approx(1e-10)
    with pytest.raises(luikax.InputError, match="Add an error or a factor"):
        luikax.load(base(parameters={"D": {"value": 2e-9, "prior": 1e-9}}))


def test_an_own_isotherm_replaces_the_bases_in_either_direction():
    material = material_in(
        case_of({"base": "food", "equilibrium_moisture": "0.2 * aw"})
    )
    assert material.water_activity is None


def test_a_copy_can_be_edited_and_its_mistakes_are_named(tmp_path, capsys):
    assert main(["materials", "rough rice"]) == 0
    text = capsys.readouterr().out
    path = tmp_path / "mine.toml"
    path.write_text(text.replace("1250 / (1 + X_0)", "1.1 g/cm^3"), encoding="utf-8")
    document = case_of({"base": "mine.toml"})
    assert material_in(document, folder=tmp_path).density.numbers[0] == pytest.approx(
        1100
    )
    path.write_text(text.replace("T, D, E_a", "T, Do, E_a"), encoding="utf-8")
    with pytest.raises(
        luikax.InputError, match=r"mine.toml: \[material\] diffusivity.*Do"
    ):
        luikax.load(document, folder=tmp_path)
    heat = re.sub("(?m)^specific_heat.*", "specific_heat = 1.8", text)
    path.write_text(heat, encoding="utf-8")
    with pytest.raises(luikax.InputError, match=r"1.8 kJ/\(kg K\)"):
        luikax.materials(path)
    with pytest.raises(luikax.InputError, match="Give density here"):
        luikax.load(case_of({"base": "food"}, "0.3 + x"))
    assert main(["materials", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["materials"][0]["name"] == "food"
