"""The basis of a moisture content. Each column holds 4, 1 and 0.25 kg/kg of water."""

import numpy as np
import pytest

from luikax.errors import InputError
from luikax.io.tables import read_table, table_from_columns

DRY = np.array([4, 1, 0.25])
WET = DRY / (1 + DRY)


def moistures(header, values, unit=None):
    table = table_from_columns({"t (s)": range(len(values)), header: values}, "run")
    return table.values("column 2", "moisture", unit)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Moisture (g/100 g wet sample)", 100 * WET),
        ("Water, g per 100 g of fresh weight", 100 * WET),
        ("MC (g H2O/100g FW)", 100 * WET),
        ("MC (g 100 g⁻¹ w.b.)", 100 * WET),
        ("Moisture (g/100 g, wb)", 100 * WET),
        ("Moisture, wet basis (g/100 g)", 100 * WET),
        ("Moisture (g/100 g product)", 100 * WET),
        ("Moisture (% of fresh weight)", 100 * WET),
        ("Moisture (% wet weight)", 100 * WET),
        ("MC (% FW)", 100 * WET),
        ("Humedad (%, base húmeda)", 100 * WET),
        ("Wassergehalt (% Frischmasse)", 100 * WET),
        ("X (kg water/kg wet solid)", WET),
        ("X (kg/kg total)", WET),
        ("Moisture (g water·g⁻¹ fresh weight)", WET),
        ("moisture_kg_per_kg_wet", WET),
        ("Moisture (g/kg fresh matter)", 1000 * WET),
        ("X (g/100 g dry solids)", 100 * DRY),
        ("X (g water/100 g d.m.)", 100 * DRY),
        ("X (g/100g db)", 100 * DRY),
        ("Umidade (g/100 g de matéria seca)", 100 * DRY),
        ("Moisture (% of dry mass)", 100 * DRY),
        ("X (kg/kg dry product)", DRY),
        ("X (kg water/kg solids)", DRY),
        ("Moisture of fresh apple (kg/kg)", DRY),
        ("Moisture of wet sample (% db)", 100 * DRY),
    ],
)
def test_a_header_may_state_the_basis_in_words(header, values):
    np.testing.assert_allclose(moistures(header, values), DRY)


def test_the_unit_that_is_given_may_be_in_words_too():
    np.testing.assert_allclose(moistures("X", 100 * WET, "g/100 g wet sample"), DRY)


@pytest.mark.parametrize("header", ["X (%)", "X (g/100 g)", "Moisture of wet clay (%)"])
def test_a_percentage_with_no_basis_is_refused_unless_it_passes_100(header):
    with pytest.raises(InputError, match=r"on which basis.*unit="):
        moistures(header, 100 * WET)
    np.testing.assert_allclose(moistures(header, [400, 200, 25]), [4, 2, 0.25])


@pytest.mark.parametrize(
    "header",
    ["X (m³/m³)", "X (cm3 cm-3)", "Water (% vol)", "MC (% v/v)", "Volumetric moisture"],
)
def test_a_moisture_by_volume_is_refused(header):
    with pytest.raises(InputError, match="by volume"):
        moistures(header, WET / 2)


@pytest.mark.parametrize("basis", ["wet", "dry"])
@pytest.mark.parametrize(("header", "scale"), [("MC (%)", 100), ("MC", 1)])
def test_masses_beside_a_moisture_show_its_basis(basis, header, scale):
    dry = np.linspace(0.9, 0.1, 8)
    written = np.round(dry / (1 + dry) if basis == "wet" else dry, 3)
    masses = np.round(112.4 + 10 * (1 + dry), 2)
    table = table_from_columns({"Mass (g)": masses, header: scale * written}, "run")
    np.testing.assert_allclose(table.values("MC", "moisture"), dry, atol=2e-3)


@pytest.mark.parametrize(
    ("above", "below", "is_stated"),
    [
        ("Table 2. Apple at 50 °C (wet basis)", "", True),
        ("# moisture in % w.b.", "", True),
        ("", "All values are of the fresh weight", True),
        ("Initial moisture: 80 % wb", "", False),
        ("Wet mass of the sample: 50 g", "", False),
    ],
)
def test_a_title_or_a_footnote_may_state_the_basis(tmp_path, above, below, is_stated):
    text = f"{above}\nt (s),MC (%)\n0,80\n1,50\n2,20\n{below}"
    (tmp_path / "run.csv").write_text(text, encoding="utf-8")
    table = read_table(tmp_path / "run.csv")
    if is_stated:
        np.testing.assert_allclose(table.values("MC", "moisture")[:3], DRY)
    else:
        with pytest.raises(InputError, match="on which basis"):
            table.values("MC", "moisture")
