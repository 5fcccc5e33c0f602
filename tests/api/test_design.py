import json
from itertools import combinations, product

import numpy as np
import pytest

import luikax
from luikax.cli.main import main
from luikax.study.model import CaseModel
from tests.support import base

CASE_FILE = """
model = "isothermal"
[parameters]
D = { value = 1e-9 }
when = "1 h"
[material]
diffusivity = "D"
[sample]
shape = "slab"
thickness = "10 mm"
moisture = 1.0
[surfaces]
all = { moisture = 0.1 }
[sensors]
X = { measures = "moisture", noise = 0.005 }
[times]
end = "when"
count = 1
[design]
vary = { when = ["1 min", "2 d"] }
"""


def three_probes(**changes):
    sensors = {
        name: {"measures": "moisture", "at": name, "noise": 0.005} for name in "abc"
    }
    parameters = {"D": {"value": 1e-9}, "a": 0.001, "b": 0.001, "c": 0.002}
    vary = {name: [0, "10 mm"] for name in "abc"}
    return luikax.load(
        base(parameters=parameters, sensors=sensors, design={"vary": vary})
    ).updated(changes)


def six_groups():
    changes = {
        "parameters": {"duration": 10, "a": 0.9, "b": 0.1},
        "sensors.theta_09.at": "a",
        "sensors.phi_01.at": "b",
    }
    return luikax.load("six-groups").updated(
        changes | {"times": {"start": "duration / 80", "end": "duration"}}
    )


@pytest.mark.slow
def test_one_weighing_is_best_where_cranks_series_is_most_sensitive(tmp_path, capsys):
    (path := tmp_path / "case.toml").write_text(CASE_FILE)
    assert (
        main(["design", str(path), "--json", "--plot", str(tmp_path / "plot.png")]) == 0
    )
    printed = json.loads(capsys.readouterr().out)
    times, roots = np.linspace(5e3, 2e4, 3001), (np.arange(50) + 0.5) * np.pi
    fourier = 1e-9 * times / 5e-3**2
    coefficients = 0.9 * 2 * fourier * np.exp(-np.outer(fourier, roots**2)).sum(axis=1)
    assert printed["settings"]["when"] == pytest.approx(
        times[coefficients.argmax()], rel=2e-3
    )
    assert printed["standard_errors"]["D"] == pytest.approx(
        1e-9 * 0.005 / coefficients.max(), rel=1e-5
    )
    assert (
        printed["log10_det"] > printed["start_log10_det"]
        and (tmp_path / "plot.png").stat().st_size > 0
    )


@pytest.mark.slow
def test_a_limit_is_kept_or_reported(tmp_path):
    (path := tmp_path / "case.toml").write_text(CASE_FILE)
    result = luikax.design(path, limit={"X": "20 %"})
    assert 0.1999 < luikax.simulate(result.case).readings["X"][0] <= 0.2
    with pytest.raises(luikax.SolveError, match=r"keeps X at or below 0\.05"):
        luikax.design(path, limit={"X": 0.05})


@pytest.mark.slow
def test_three_free_sensors_keep_their_spacing():
    crowded, spaced = (
        luikax.design(three_probes()),
        luikax.design(three_probes(), spacing="1.5 mm"),
    )
    assert list(crowded.settings.values()) == pytest.approx([0.005] * 3, abs=2e-5)
    assert sorted(spaced.settings.values()) == pytest.approx(
        [0.0035, 0.005, 0.0065], abs=2e-5
    )
    assert all(
        abs(one - other) >= 0.0015
        for one, other in combinations(spaced.settings.values(), 2)
    )
    assert "D-optimal" in str(spaced) and "<table>" in spaced._repr_html_()


@pytest.mark.slow
def test_three_readings_for_five_unknowns_are_explained():
    case = luikax.load("wood-five").updated(
        {"times": {"count": 1, "end": "d"}, "parameters.d": 10}
    )
    with pytest.raises(
        luikax.InputError, match="3 readings cannot determine 5 unknowns"
    ):
        luikax.design(case, vary={"d": [1, 20]})


@pytest.mark.slow
def test_what_no_setting_can_determine_is_explained():
    case = three_probes(
        **{"parameters.k": {"value": 1.0}, "material.diffusivity": "D * k"}
    )
    with pytest.raises(luikax.InputError, match="only D × k is determined"):
        luikax.design(case)


@pytest.mark.thorough
def test_six_groups_is_no_worse_than_a_grid():
    case = six_groups()
    alone = luikax.design(case, vary={"duration": [1, 30]})
    assert 7.5 < alone.settings["duration"] < 8.7 and alone.log10_det == pytest.approx(
        24.875, abs=0.002
    )

    names, values = (
        (*case.unknowns, "duration", "a", "b"),
        [case.values[name] for name in case.unknowns],
    )
    model, scores = CaseModel.build(case.description, names, {}), []
    for settings in product(
        np.geomspace(2, 20, 13), np.linspace(0, 1, 11), np.linspace(0, 1, 11)
    ):
        scaled = (
            model.linearise(np.array([*values, *settings]))[1][:, :6] * values / 0.015
        )
        eigenvalues = np.linalg.eigvalsh(scaled.T @ scaled)
        scores.append([np.log10(eigenvalues).sum(), -np.sum(1 / eigenvalues)])
    vary = {"duration": [2, 20], "a": [0, 1], "b": [0, 1]}
    by_determinant, by_trace = (
        luikax.design(case, vary=vary, criterion=name) for name in "DA"
    )
    trace = sum(
        (by_trace.standard_errors[name] / case.values[name]) ** 2
        for name in case.unknowns
    )
    assert np.all(
        np.array([by_determinant.log10_det, -trace]) >= np.max(scores, axis=0)
    )


@pytest.mark.thorough
def test_a_moisture_sensor_repairs_the_five_groups_of_wood():
    result = luikax.design("wood-five", rank=True)
    weak = [
        name
        for name, error in result.standard_errors.items()
        if error > 0.5 * result.values[name]
    ]
    assert weak == ["Lu", "Pn", "Ko", "Bi_m"]
    best, worst = result.candidates[0], result.candidates[-1]
    assert "moisture" in best.name and "temperature" in worst.name
    assert all(
        error < 0.05 * result.values[name]
        for name, error in best.standard_errors.items()
    )


@pytest.mark.slow
def test_a_candidate_adds_what_it_would_as_a_sensor():
    candidates = {
        "skin": {"measures": "moisture", "at": "0.1 mm", "noise": 0.005},
        "core": {"measures": "moisture", "at": "5 mm", "noise": 0.005},
    }
    result = luikax.design(base(design={"candidates": candidates}))
    assert [each.name for each in result.candidates] == ["core", "skin"]
    alone = luikax.sensitivity(
        luikax.load(base()).updated({"sensors": candidates}), sensors=["X", "core"]
    )
    assert result.candidates[0].standard_errors == pytest.approx(alone.standard_errors)


@pytest.mark.parametrize(
    "table, message",
    [
        ({}, "nothing to design"),
        ({"criterion": "G"}, "Valid names: D, A, E"),
        ({"varry": {}}, 'Did you mean "vary"'),
        ({"vary": {"duration": [1, 2]}}, "make it a parameter"),
        ({"vary": {"D": [2, 1]}}, "low end first"),
        ({"vary": {"D": 1}}, r"\[low, high\]"),
        ({"limit": {"x": 1}}, 'Did you mean "X"'),
        ({"limit": {"X": "3 mm"}}, "not a unit of moisture"),
        ({"spacing": -1}, "is a distance"),
        ({"candidates": {"X": {}}}, "a sensor already"),
    ],
)
def test_bad_options_name_their_remedy(table, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.design(base(design=table))
