"""Water vapour in air.

The solvers use these formulas with JAX, and the checks of a case with NumPy. So each
takes its array library as `xp`.
"""

from types import ModuleType
from typing import Any

import numpy as np

KELVIN = 273.15
ATMOSPHERE = 101_325.0  # Pa
_CRITICAL_TEMPERATURE = 647.096  # K
_CRITICAL_PRESSURE = 22.064e6  # Pa
_MOLAR_RATIO = 0.621945  # of water to dry air


def saturation_pressure(T: Any, xp: ModuleType = np) -> Any:
    """The saturation pressure in Pa over liquid water at T in °C (IAPWS 1992)."""
    reduced = (xp.asarray(T) + KELVIN) / _CRITICAL_TEMPERATURE
    tau = xp.maximum(1 - reduced, 1e-12)  # the curve ends at the critical point
    root = xp.sqrt(tau)
    series = tau * (-7.85951783 + 1.84408259 * root) + tau**3 * (
        -11.7866497 + 22.6807411 * root - 15.9618719 * tau + 1.80122502 * tau**4 * root
    )
    return _CRITICAL_PRESSURE * xp.exp(series / reduced)


def vapour_from_wet_bulb(
    T: Any, wet_bulb: Any, pressure: Any, xp: ModuleType = np, is_checked: bool = True
) -> Any:
    """The vapour pressure, by adiabatic saturation with ASHRAE's constants.

    If it `is_checked`, it is NaN where no air has such a wet bulb.
    """
    at_bulb = saturation_pressure(wet_bulb, xp)
    # Humidity ratios are in kg of vapour, and enthalpies in kJ, per kg of dry air.
    saturated = _MOLAR_RATIO * at_bulb / (pressure - at_bulb)
    latent = (2501 - 2.326 * wet_bulb) * saturated
    sensible = 1.006 * (T - wet_bulb)
    ratio = (latent - sensible) / (2501 + 1.86 * T - 4.186 * wet_bulb)
    vapour = pressure * ratio / (_MOLAR_RATIO + ratio)
    is_possible = (ratio >= 0) & (wet_bulb <= T)
    return xp.where(is_possible, vapour, xp.nan) if is_checked else vapour
