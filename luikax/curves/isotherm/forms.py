"""The named isotherms as formulas of a case, with guesses that suit some points.

What is fitted is the very formula that is printed, so the two cannot differ.
"""

import math
from typing import NamedTuple

import numpy as np

from luikax.results.curve import SorptionPoints

_LOG_2 = math.log(2)


class Form(NamedTuple):
    name: str
    # Of aw, T, and the constants that the starts name.
    formula: str
    starts: list[dict[str, float]]
    # The lowest value of each constant that has one. It never reaches a 0 here.
    lowest: dict[str, float]


UNITS = {"X_m": "kg/kg", "E_C": "J/mol", "E_K": "J/mol", "E_m": "J/mol"}


def forms_for(points: SorptionPoints) -> list[Form]:
    """The isotherms to fit.

    They depend on T if the points have several temperatures.
    """
    is_moist = (points.activity > 0) & (points.moisture > 0)
    activity = points.activity[is_moist]
    # Oswin's law is a straight line in these, and guides all the others.
    slope, level = np.polyfit(
        np.log(activity / (1 - activity)), np.log(points.moisture[is_moist]), 1
    )
    X_half = math.exp(level)
    steepness = 1 / float(np.clip(slope, 0.1, 2))
    if len(points.temperatures) > 1:
        return _with_temperature(X_half, steepness, points.temperatures)
    return _at_one_temperature(X_half, steepness)


def _at_one_temperature(X_half: float, steepness: float) -> list[Form]:
    """The isotherms without T. Those for grain get T = 0, and a constant to match."""
    gab, bet = _gab_starts(X_half), [{"X_m": X_half / 2, "C": C} for C in (2.0, 20.0)]
    forms = [
        Form("gab", "gab_moisture(aw, X_m, C, K)", gab, _above_0("X_m", "C", "K")),
        Form("bet", "bet_moisture(aw, X_m, C)", bet, _above_0("X_m", "C")),
    ]
    guesses = _grain_guesses(X_half, steepness, warmth=1.0)
    for name, constants, lowest in (
        ("henderson", "A, B, 1", _above_0("A", "B")),
        ("chung_pfost", "A, B, 1", _above_0("A", "B")),
        ("halsey", "A, 0, C", _above_0("C")),
        ("oswin", "A, 0, C", _above_0("A", "C")),
    ):
        formula = f"{name}_moisture(0, aw, {constants})"
        forms.append(Form(name, formula, [guesses[name]], lowest))
    return forms


def _with_temperature(
    X_half: float, steepness: float, temperatures: list[float]
) -> list[Form]:
    """The isotherms with T.

    GAB's constants are those at the middle temperature, with an energy for each.
    """
    middle = round((temperatures[0] + temperatures[-1]) / 2)
    C = f"arrhenius_from(T, C, E_C, {middle})"
    K = f"arrhenius_from(T, K, E_K, {middle})"
    X_m = f"arrhenius_from(T, X_m, E_m, {middle})"
    gab = [start | {"E_C": -2e4, "E_K": -1e3} for start in _gab_starts(X_half)]
    monolayer = [start | {"E_m": -1e3} for start in gab]
    gab_lowest = _above_0("X_m", "C", "K")
    forms = [
        Form("gab", f"gab_moisture(aw, X_m, {C}, {K})", gab, gab_lowest),
        Form(
            "gab_monolayer", f"gab_moisture(aw, {X_m}, {C}, {K})", monolayer, gab_lowest
        ),
    ]

    offset = 50.0 - min(temperatures[0], 0.0)
    guesses = _grain_guesses(X_half, steepness, warmth=middle + offset)
    # T + C must stay above 0.
    offset_lowest = _above_0("A", "B") | {"C": 0.5 - temperatures[0]}
    for name, more, lowest in (
        ("henderson", {"C": offset}, offset_lowest),
        ("chung_pfost", {"C": offset}, offset_lowest),
        ("halsey", {"B": 0.0}, _above_0("C")),
        ("oswin", {"B": 0.0}, _above_0("C")),
    ):
        start = dict(sorted((guesses[name] | more).items()))
        forms.append(Form(name, f"{name}_moisture(T, aw, A, B, C)", [start], lowest))
    return forms


def _gab_starts(X_half: float) -> list[dict[str, float]]:
    return [
        {"X_m": 0.7 * X_half, "C": C, "K": K} for C in (2.0, 20.0) for K in (0.6, 0.85)
    ]


def _grain_guesses(
    X_half: float, steepness: float, warmth: float
) -> dict[str, dict[str, float]]:
    """Guesses that pass through X_half at aw = 0.5. `warmth` stands for T + C."""
    percent = 100 * X_half
    power = _LOG_2 * steepness
    return {
        "henderson": {"A": _LOG_2 / (warmth * percent**power), "B": power},
        "chung_pfost": {"A": _LOG_2 * warmth * math.exp(power), "B": power / percent},
        "halsey": {"A": math.log(_LOG_2 * percent**power), "C": power},
        "oswin": {"A": percent, "C": steepness},
    }


def _above_0(*names: str) -> dict[str, float]:
    return dict.fromkeys(names, 0.0)
