"""A saved result holds its own model, whatever later becomes of the constants."""

import json
from pathlib import Path

import numpy as np
import pytest

import luikax
from tests.support import change_the_constants

RELEASE = Path(__file__).parent / "0.2.0"
SLICES = Path(__file__).parents[1] / "fixtures" / "physical-format-1.json"
# What 0.2.0 itself answered, from files that it fitted to synthetic readings.
ANSWERS = json.loads((RELEASE / "predictions.json").read_text())


@pytest.fixture(autouse=True)
def later_release(monkeypatch):
    change_the_constants(monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("answer", ANSWERS, ids=lambda answer: answer["file"])
def test_an_old_file_predicts_as_it_did(answer):
    time = luikax.predict(RELEASE / answer["file"], **answer["question"]).time_to_target
    value, low, high = answer["time"]
    assert time.value == pytest.approx(value, rel=1e-4)
    if isinstance(luikax.load_result(RELEASE / answer["file"]), luikax.FitResult):
        # A fit stores no scatter of runs. Today's has the error of the setting too.
        assert 0.9 * low < time.low <= low and high <= time.high < 1.1 * high
    else:
        assert [time.low, time.high] == pytest.approx([low, high], rel=1e-4)


@pytest.mark.slow
def test_an_old_model_predicts_as_it_did_and_in_a_vacuum_too():
    found = luikax.predict(SLICES, temperature=65, thickness="7 mm", until=0.25)
    assert found.time_to_target.value == pytest.approx(16242, rel=2e-3)
    assert luikax.predict(SLICES, pressure="1.3 kPa", until=0.25).time_to_target.value


@pytest.mark.parametrize("path", [SLICES, RELEASE / "discs.json"], ids=["slab", "disc"])
def test_an_old_model_opens_whole_and_is_saved_again_in_format_2(path, tmp_path):
    old = json.loads(path.read_text(encoding="utf-8"))
    luikax.load_result(path).save(tmp_path / "new.json")
    luikax.load_result(tmp_path / "new.json").save(tmp_path / "newer.json")
    new = json.loads((tmp_path / "newer.json").read_text(encoding="utf-8"))
    assert new["physical"] == old["physical"] | {"properties": {}}
    assert new["warnings"] == old["warnings"]
    saved = new["saved"]
    assert saved["format"] == 2
    for key in ("members", "errors", "fitted"):
        assert saved[key] == old["saved"][key]
    assert saved["material"] == old["saved"]["study"]["material"]
    for run, before in zip(saved["runs"], old["saved"]["study"]["runs"], strict=True):
        weighings = {"times": before["times"], "values": before["readings"]}
        assert run["series"] == {before["measures"]: weighings}
        stated = before["conditions"]
        body = stated.pop("body")
        assert (run["name"], run["shape"]) == (before["name"], body["shape"])
        stated |= body["sizes"]
        if len(set(levels := stated["temperature"]["value"])) == 1:
            stated["temperature"] = levels[0]
        assert run["conditions"] == {k: v for k, v in stated.items() if v is not None}


@pytest.mark.slow
def test_the_case_of_an_old_model_gives_its_fitted_curves(tmp_path):
    model = luikax.load_result(RELEASE / "discs.json")
    model.write_case(tmp_path / "case.toml")
    readings = luikax.simulate(tmp_path / "case.toml", experiment="run_2").readings
    np.testing.assert_allclose(readings["run_2/mass"], model.fitted[1], atol=2e-3)


@pytest.mark.parametrize("is_case_given", [False, True])
def test_an_old_fit_keeps_its_continuous_moisture(is_case_given, tmp_path):
    path = RELEASE / "layers.json"
    document = json.loads(path.read_text(encoding="utf-8"))["saved"]["case"]
    assert luikax.load(document).experiments[""].setup.has_jumps
    result = luikax.load_result(path, case=document if is_case_given else None)
    result.save(tmp_path / "again.json")
    for each in (result, luikax.load_result(tmp_path / "again.json")):
        assert not each.origin.description().experiments[""].setup.has_jumps


def test_a_file_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "later.json").write_text('{"format": 1, "saved": {"format": 3}}')
    with pytest.raises(luikax.InputError, match="Upgrade luikax"):
        luikax.load_result(tmp_path / "later.json")
