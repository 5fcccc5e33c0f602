"""The best programme, checked by solves that the search had no part in."""

import json
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import luikax
from luikax.cli.main import main
from luikax.study.fitting import run_errors
from luikax.study.programmes import answer, planner
from luikax.study.programmes.search import Search
from tests.support import example

slow = pytest.mark.slow
# Of gentle-drying, in seconds, from an independent solver: with the air as hot as the
# limit allows at every moment, and with the best steady air.
LEAST_TIME = 14_319
STEADY_TIME = 20_591


def followed(result):
    """The readings of a new solve of the programme, at many times."""
    early = np.geomspace(1e-4, 1e-2, 48)
    shares = np.concatenate([[0], early, np.linspace(1e-2, 1, 2000)[1:]])
    return luikax.simulate(result.case, times=result.time * shares).readings


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture(scope="module")
def gentle():
    return luikax.optimise("gentle-drying")


@slow
def test_it_is_nearly_the_least_time_and_keeps_the_limit_throughout(gentle):
    assert LEAST_TIME < gentle.time < 1.01 * LEAST_TIME
    readings = followed(gentle)
    assert 49.9 < readings["T_surface"].max() < 50.01
    assert 0.249 < readings["X"][-1] < 0.2501
    assert not gentle.warnings


@pytest.mark.slow
def test_the_best_steady_air_stands_beside_it(gentle):
    assert gentle.steady["temperature"] == pytest.approx(53.6, abs=0.05)
    assert gentle.steady["time"] == pytest.approx(STEADY_TIME, rel=2e-3)


@pytest.mark.slow
def test_it_says_when_the_limit_binds(gentle):
    ((start, end),) = gentle.limits[0].binds
    assert 600 < start < 2400
    assert end == pytest.approx(gentle.time, rel=0.01)


@slow
def test_the_command_writes_a_table_a_plot_and_a_case(gentle, tmp_path, capsys):
    table, plot, case = (tmp_path / name for name in ("a.csv", "a.png", "a.toml"))
    flags = ["-o", table, "--plot", plot, "--write-case", case, "--json"]
    assert main(["optimise", "gentle-drying", *map(str, flags)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["time"] == printed["objective"] == gentle.time
    signal = printed["programme"]["temperature"]
    assert tomllib.loads(case.read_text("utf-8"))["air"]["temperature"] == signal
    assert len(table.read_text("utf-8").splitlines()) == 1 + 8
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert luikax.simulate(case).readings["X"][-1] == pytest.approx(0.25, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--until", "X=0.001"], "X to 0.001"),
        (["--limit", "T_surface=15"], "starts at 20"),
        (["--longest", "2 h"], "The quickest programme takes"),
    ],
)
def test_an_impossible_task_gets_a_reason_and_no_programme(flags, words, capsys):
    assert main(["optimise", "gentle-drying", *flags]) == 1
    printed = capsys.readouterr()
    assert not printed.out
    assert words in " ".join(printed.err.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "nothing to optimise"),
        (["contact"], "when drying ends"),
        (["contact", "--until", "X=0.1"], "what may vary"),
        (["gentle-drying", "--vary", "temperature=90"], "LOW:HIGH"),
        (["gentle-drying", "--vary", "temprature=30:90"], "temperature"),
        (["gentle-drying", "--vary", "humidity=20:60"], "60 %"),
        (["gentle-drying", "--vary", "air_flow=1:2"], "[dryer]"),
        (["gentle-drying", "--limit", "T_surfce=50"], "T_surface"),
        (["gentle-drying", "--minimise", "X"], "at its target"),
        (["gentle-drying", "--minimise", "dose"], "--dose"),
        (["gentle-drying", "--level", "0.9"], "--from-fit"),
        (["gentle-drying", "--stages", "0"], "stages"),
    ],
)
def test_bad_input_names_the_remedy(arguments, words, capsys):
    assert main(["optimise", *arguments]) == 2
    assert words in " ".join(capsys.readouterr().err.split())


@pytest.mark.slow
def test_a_search_that_fails_says_so_and_proves_nothing(monkeypatch):
    monkeypatch.setattr(Search, "staged", lambda search, starts: None)
    result = luikax.optimise("gentle-drying")
    assert result.time == pytest.approx(STEADY_TIME, rel=2e-3)
    assert "search_failed" in codes(result)
    assert result.starts_at_best == 0
    assert "No programme does better" not in str(result)


def test_a_law_that_cannot_follow_the_programme_is_refused():
    changes = {
        "parameters.T_air": 50,
        "air.temperature": "T_air",
        "material.diffusivity": "5e-10 * exp((T_air - 50) / 30)",
    }
    with pytest.raises(luikax.InputError, match=r"T_air, .* write T"):
        luikax.optimise(luikax.load("gentle-drying").updated(changes))


@slow
def test_the_least_dose_in_a_given_time_is_that_of_a_closed_form():
    """X depends only on ∫ D dt. A dose that goes as D² is then least for steady D."""
    thickness, time, target = 4e-3, 7200.0, 0.3
    least_dose = partial(
        luikax.optimise,
        {
            "model": "isothermal",
            "material": {"diffusivity": "1e-10 * exp((T - 40) / 20)"},
            "sample": {"shape": "slab", "thickness": thickness, "moisture": 1.0},
            "air": {"temperature": 40},
            "surfaces": {"all": {"moisture": 0.0}},
            "sensors": {"X": {"measures": "moisture"}},
        },
        until={"X": target},
        vary={"temperature": [20, 90]},
        minimise="dose",
        dose="exp((T - 40) / 10)",
        stages=3,
        between="steps",
    )
    result = least_dose(longest=time)
    rates = (np.arange(1, 200, 2) * np.pi) ** 2
    Fo = brentq(lambda Fo: np.sum(8 / rates * np.exp(-rates * Fo)) - target, 0.01, 1)
    least = time * (Fo * thickness**2 / time / 1e-10) ** 2
    assert result.objective == pytest.approx(least, rel=3e-3)
    assert result.time == pytest.approx(time, rel=3e-3)
    # In air that may be this cold, the dose falls for as long as the run may last.
    with pytest.raises(luikax.InputError, match="longest="):
        least_dose(vary={"temperature": [-150, 90]})


@pytest.mark.thorough
def test_a_board_beats_steady_air_and_gathers_no_dew_in_its_first_minutes():
    result = luikax.optimise("kiln-board")
    assert result.time < 0.5 * result.steady["time"]
    readings = followed(result)
    assert 0.238 < readings["spread"].max() < 0.2403
    assert readings["X"][-1] < 0.12005


@pytest.mark.thorough
@pytest.mark.usefixtures("compiled_lightly")
def test_a_bed_takes_less_energy_than_in_steady_air():
    result = luikax.optimise(
        "grain-bed",
        minimise="energy",
        until={"X": 0.18},
        vary={"temperature": [30, 80], "air_flow": [0.08, 0.4]},
        longest="10 h",
        stages=3,
        starts=2,
    )
    assert result.objective < 0.99 * result.steady["objective"]
    assert result.time <= 36_000

    # The heater's energy, from the programme alone. The air has 10 % humidity.
    def power(t):
        T, flow = (
            np.interp(t, signal.time, signal.value)
            for signal in result.programme.values()
        )
        vapour = 0.1 * 610.94 * np.exp(17.625 * T / (T + 243.04))
        return flow * (1006 + 1860 * 0.622 * vapour / (95e3 - vapour)) * (T - 20) / 300

    corners = result.programme["temperature"].time
    energy, _ = quad(power, 0, result.time, points=corners[1:-1])
    assert result.objective == pytest.approx(energy, rel=3e-3)


@pytest.mark.thorough
@pytest.mark.usefixtures("compiled_lightly")
def test_a_limit_on_a_bed_holds_in_its_hottest_layer():
    document = example("grain-bed")
    document["dryer"]["layers"] = 3
    document["air"] = {"temperature": 55, "dew_point": 10}
    document["sensors"] = {
        f"T_{layer}": {"measures": "temperature", "at": "3.5 mm", "layer": layer}
        for layer in (1, 2, 3)
    }
    result = luikax.optimise(
        document,
        until={"X": 0.25},
        vary={"temperature": [30, 80]},
        limit={"T_surface": 40},
        stages=1,
        between="steps",
        starts=1,
    )
    readings = followed(result)
    assert 39.9 < max(readings[name].max() for name in document["sensors"]) < 40.02


@slow
def test_a_longer_time_buys_a_smaller_dose():
    result = luikax.optimise(
        "gentle-drying", stages=3, starts=2, trade_off="dose", dose="10^((T - 50) / 15)"
    )
    curve = result.trade_off
    assert len(curve.time) >= 4
    assert curve.time[0] == result.time
    assert curve.value[-1] < 0.5 * curve.value[0]
    assert len(result.plot().axes) >= 4


@pytest.fixture(scope="module")
def fit():
    document = example("gentle-drying")
    document["parameters"] = {
        "D": {"value": 5e-10, "guess": 4e-10},
        "E": {"value": 3600, "guess": 3000},
        "h": {"value": 15, "guess": 18},
    }
    document["material"]["diffusivity"] = "D * exp(-E * (1 / TK - 1 / 323.15))"
    document["surfaces"]["all"]["heat_transfer"] = "h"
    document["sensors"]["X"]["noise"] = 0.04
    document["sensors"]["T_surface"]["noise"] = 0.7
    return luikax.fit(document, data=luikax.simulate(document, noise=True).data)


@pytest.fixture(scope="module")
def cautious(fit):
    return luikax.optimise(from_fit=fit, stages=4)


@slow
def test_from_a_fit_the_goals_hold_for_the_stated_share_of_fresh_draws(fit, cautious):
    assert cautious.time > 1.005 * cautious.caution.time_without
    assert "extrapolation" in codes(cautious)

    # How far this programme's air is from 50 °C, as an RMS over the water removed.
    times = np.linspace(0, cautious.time, 200)
    run = luikax.simulate(cautious.case, times=times)
    signal = cautious.programme["temperature"]
    air = np.interp(times[1:] - times[1] / 2, signal.time, signal.value)
    (member,), trends, _ = run_errors.members_of_fit(fit, 0.95)
    (trend,) = (each for each in trends if each.condition == "temperature")
    squares = np.log((air + trend.offset) / (50 + trend.offset)) ** 2
    distance = np.sqrt(np.average(squares, weights=-np.diff(run.readings["X"])))

    generator = np.random.default_rng(0)
    draws = generator.multivariate_normal(
        list(fit.values.values()), fit.covariance, 2000
    )
    # A run is quicker by its pace if every conductance is higher by that much.
    spreads = np.hypot(generator.choice(member.scatters, 2000), trend.beyond * distance)
    draws[:, [0, 2]] *= np.exp(generator.normal(0, spreads))[:, None]
    runs = [cautious.case.predict(dict(zip(fit.values, e, strict=True))) for e in draws]
    is_met = [each["T_surface"].max() <= 50 and each["X"][-1] <= 0.25 for each in runs]
    assert 0.92 < np.mean(is_met) < 0.98


@slow
def test_leave_to_use_hotter_air_does_not_make_a_cautious_programme_longer(
    fit, cautious, monkeypatch
):
    monkeypatch.setattr(answer, "draws_needed", lambda *_: cautious.caution.draws)
    hottest = max(cautious.programme["temperature"].value)
    assert hottest < 90 < cautious.ranges["temperature"][1]
    narrow = luikax.optimise(from_fit=fit, stages=4, vary={"temperature": [30, 65]})
    assert cautious.time < 1.08 * narrow.time  # each search may miss by a few per cent


@pytest.mark.thorough
def test_a_programme_that_misses_its_level_is_made_again(fit, monkeypatch):
    with_caution = planner.Planner.with_caution

    def too_bold(own, plan, draws, level):
        """It takes four times the risk that it is allowed."""
        return with_caution(own, plan, draws, 1 - 4 * (1 - level))

    monkeypatch.setattr(planner.Planner, "with_caution", too_bold)
    monkeypatch.setattr(answer, "draws_needed", lambda level, cost: 300)
    result = luikax.optimise(from_fit=fit, stages=4)
    assert result.caution.probability > 0.9
    assert "level_not_met" not in codes(result)


@slow
def test_caution_does_not_fall_back_on_steady_air():
    """Here the boldest programme is hot, and its worst draws are not the slow ones."""
    result = luikax.optimise(
        from_fit=Path(__file__).parents[1] / "fixtures" / "physical-format-1.json",
        thickness="7 mm",
        until="20 % wb",
        vary={"temperature": [30, 120]},
        limit={"T_surface": 55},
    )
    assert result.time < 0.92 * result.steady["time"]
    assert result.caution.probability > 0.92


@slow
def test_each_experiment_of_a_case_takes_its_own_estimates_from_the_fit():
    document = {
        "model": "isothermal",
        "parameters": {
            "D": {"guess": 2e-10, "per_experiment": True},
            "slow/D": {"value": 1e-10, "guess": 2e-10},
            "quick/D": {"value": 4e-10, "guess": 2e-10},
        },
        "material": {"diffusivity": "D * exp((T - 40) / 20)"},
        "sample": {"shape": "slab", "thickness": 4e-3, "moisture": 1.0},
        "air": {"temperature": 40},
        "surfaces": {"all": {"moisture": 0.0}},
        "sensors": {"X": {"measures": "moisture", "noise": 1e-3}},
        "times": {"end": "4 h", "count": 30},
        "experiments": {"slow": {}, "quick": {}},
    }
    data = luikax.simulate(document, noise=True).data
    result = luikax.optimise(
        document,
        from_fit=luikax.fit(document, data=data),
        experiment="quick",
        until={"X": 0.2},
        vary={"temperature": [20, 40]},
        stages=1,
    )
    # The first term of Crank's series.
    expected = np.log(8 / np.pi**2 / 0.2) * 4e-3**2 / (np.pi**2 * 4e-10)
    assert result.caution.time_without == pytest.approx(expected, rel=0.01)
