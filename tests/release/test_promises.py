"""Whatever a release offered keeps working, and the files it wrote keep opening."""

import json
from pathlib import Path

import numpy as np
import pytest

import luikax
from tests.release.survey import keys_of, printed_by_models, survey

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/promises.json"))
every_release = pytest.mark.parametrize(
    "release", RELEASES, ids=lambda folder: folder.name
)


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    return survey(tmp_path_factory.mktemp("survey"))


def test_the_first_release_is_on_record():
    assert RELEASES[0].name == "0.1.0"


@pytest.mark.slow
@every_release
def test_names_arguments_flags_and_keys_are_kept(release, offered):
    for kind, promised in json.loads((release / "promises.json").read_text()).items():
        assert promised and sorted(set(promised) - set(offered[kind])) == [], kind


@every_release
def test_a_saved_result_opens_whole_and_predicts_as_it_did(release):
    stored = json.loads((release / "result.json").read_text())
    result = luikax.load_result(release / "result.json")
    reopened = result.to_dict()
    for key in stored.keys() - {"saved", "covariance", "correlations"}:
        assert reopened[key] == stored[key], key
    np.testing.assert_allclose(reopened["covariance"], stored["covariance"], rtol=1e-12)
    series = stored["saved"]["series"]["warm/X"]
    solved_again = result.predict(times={"warm": series["times"]})["warm/X"]
    np.testing.assert_allclose(solved_again.value, series["predictions"], atol=1e-6)


@every_release
def test_a_case_and_its_data_give_the_same_fit(release):
    stored = json.loads((release / "result.json").read_text())["parameters"]["D"]
    D = luikax.fit(release / "slab.toml").parameters["D"]
    np.testing.assert_allclose(D.value, stored["value"], rtol=1e-5)
    np.testing.assert_allclose(D.standard_error, stored["standard_error"], rtol=1e-4)


@pytest.mark.slow
@every_release
def test_a_case_that_curve_wrote_fits_to_the_truth(release):
    result = luikax.fit(release / "written.toml")
    for temperature in (40, 60):
        truth = 5e-10 * np.exp(30e3 / 8.314 * (1 / 313.15 - 1 / (temperature + 273.15)))
        D = result.derive(f"diffusivity(T={temperature})")
        assert (
            result.converged
            and abs(D.value - truth) < 4 * D.standard_error < 0.1 * truth
        )


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_saved_models_and_programmes_give_what_they_did(release, tmp_path):
    promised = json.loads((release / "models.json").read_text())
    assert set(promised["keys"]) <= set(keys_of(printed_by_models(tmp_path), ""))

    time = luikax.predict(release / "model.json", temperature=65, until=0.25)
    for key in ("value", "low", "high"):
        expected = promised["time_to_target"][key]
        assert getattr(time.time_to_target, key) == pytest.approx(expected, rel=0.01)
    readings = luikax.simulate(release / "programme.toml").readings
    assert readings["X"][-1] == pytest.approx(0.25, abs=5e-4)
