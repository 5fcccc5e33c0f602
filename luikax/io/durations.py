"""Python values that carry a unit, such as durations and quantities, as SI numbers.

NumPy turns a duration into its raw count, and a quantity into its bare magnitude,
without a word. So whatever a caller may have given a unit passes through here first.
pandas, pint, astropy and unyt are recognised by what their objects offer, and are never
imported.
"""

import contextlib
import datetime
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from luikax.errors import InputError
from luikax.io.units import SI_UNITS, parse_quantity, to_si

Numbers = NDArray[np.float64]

# Each kind's SI unit, spelt so that pint, astropy and unyt all read it.
_TARGETS = {
    kind: unit.replace("^", "**").replace(" ", "*")
    for kind, unit in SI_UNITS.items()
    if not kind.startswith("temperature")
} | {"fraction": "kg/kg", "vapour_permeability": "s"}
# What else the coefficient of a law may be.
_OTHER_TARGETS = ("1/m", "m**2", "m**3", "Pa", "J/mol", "K/s", "J/(m**3*K)")

# The libraries disagree on how to convert a scale whose zero is not absolute.
_TEMPERATURE_SCALES = {
    "degree_Celsius": "°C",
    "deg_C": "°C",
    "degC": "°C",
    "°C": "°C",
    "degree_Fahrenheit": "°F",
    "deg_F": "°F",
    "degF": "°F",
    "°F": "°F",
}


def seconds(values: object, name: str) -> Numbers:
    """Times in seconds, in the shape that they came in. See `si_values`."""
    return si_values(values, "time", name)


def si_number(value: object, kind: str, name: str) -> float:
    """One value in SI. See `si_values`."""
    numbers = si_values(value, kind, name)
    if numbers.size != 1:
        raise InputError(f"{name}: there are {numbers.size} values. Give one.")
    return float(numbers.item())


def si_values(values: object, kind: str, name: str) -> Numbers:
    """Values in SI, °C and dry basis, in the shape that they came in.

    Args:
        values: A number, which is SI already; text such as "2 h"; a duration of
            Python, NumPy or pandas; a quantity of pint, astropy or unyt; or a list,
            array, Index or Series of these. Missing values become NaN.
        kind: A key of `SI_UNITS`, or "any".
        name: What a message calls the values, such as "times".
    """
    try:
        return _convert(values, kind)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def carries_unit(values: object) -> bool:
    """Whether these are, or hold, durations or quantities. Text does not count."""
    values = _unwrapped(values)
    if isinstance(values, datetime.timedelta) or _unit_of(values) is not None:
        return True
    if isinstance(values, list | tuple):
        return any(carries_unit(item) for item in values)
    dtype_kind = getattr(getattr(values, "dtype", None), "kind", "")
    if dtype_kind == "O":
        return any(carries_unit(item) for item in np.asarray(values).flat)
    return dtype_kind == "m" or hasattr(values, "total_seconds")


def unit_and_magnitudes(column: object, name: str) -> tuple[str, object]:
    """A column's unit, as a header would write it, and its numbers in that unit.

    A column that carries no unit comes back as it is, with "".
    """
    if not carries_unit(column):
        return "", column
    for kind in ("time", "mass", "temperature", "length"):
        with contextlib.suppress(InputError):
            return SI_UNITS[kind], _convert(column, kind)
    # The header says what a ratio is of, and on which basis.
    return "%", 100 * si_values(column, "fraction", name)


def _convert(values: object, kind: str) -> Numbers:
    values = _unwrapped(values)
    if isinstance(values, str):
        return _from_text(values, kind)
    if _is_missing(values):
        return np.array(np.nan)
    if isinstance(values, datetime.timedelta):
        _require_time(kind)
        return np.array(values / datetime.timedelta(seconds=1))
    if isinstance(values, datetime.date | datetime.time):
        raise _date_error()
    if _unit_of(values) is not None:
        return _from_quantity(values, kind)
    if isinstance(values, list | tuple):
        return _from_items(values, kind)
    if isinstance(values, np.ma.MaskedArray):
        numbers = _from_array(np.asarray(values), kind)
        return np.where(np.ma.getmaskarray(values), np.nan, numbers)
    return _from_array(np.asarray(values), kind)


def _from_text(text: str, kind: str) -> Numbers:
    number = parse_quantity(text, kind)
    if number is None:
        raise InputError(f'"{text}" is not a number with a unit, such as "2 h".')
    return np.array(number)


def _from_items(items: list[Any] | tuple[Any, ...], kind: str) -> Numbers:
    """Convert a list item by item, since each may have a unit of its own."""
    converted = [_convert(item, kind) for item in items]
    if len({item.shape for item in converted}) > 1:
        raise InputError("the rows differ in length. Give a flat list.")
    return np.array(converted, dtype=float)


def _from_array(array: NDArray[Any], kind: str) -> Numbers:
    if array.dtype.kind in "iuf":
        return array.astype(float)
    if array.dtype.kind == "m":
        return _from_timedelta64(array, kind)
    if array.dtype.kind == "M":
        raise _date_error()
    if array.dtype.kind in "OUT" and array.ndim > 0:
        return _from_items(array.tolist(), kind)
    if array.dtype.kind == "U":
        return _from_text(array.item(), kind)
    if array.dtype.kind == "O" and isinstance(array.item(), Number):
        # A Decimal or a Fraction.
        return array.astype(float)
    example = array.flat[0] if array.size else array
    raise InputError(
        f"a value of type {type(example).__name__} is not a number. "
        'Give a number in SI, or text such as "2 h", or a list of these.'
    )


def _from_timedelta64(array: NDArray[Any], kind: str) -> Numbers:
    _require_time(kind)
    unit, _ = np.datetime_data(array.dtype)
    if unit == "generic":
        raise InputError(
            'a timedelta64 has no unit. Give it one, as in np.timedelta64(10, "m").'
        )
    if unit in ("Y", "M"):
        raise InputError(
            'months and years have no fixed length. Give days ("D") or minutes ("m").'
        )
    return np.asarray(array / np.timedelta64(1, "s"))


def _from_quantity(quantity: Any, kind: str) -> Numbers:
    unit = str(_unit_of(quantity))
    if not hasattr(quantity, "to"):
        # Numbers with the name of a unit beside them, as xarray keeps them.
        return to_si(np.asarray(quantity), unit, kind)
    if unit in _TEMPERATURE_SCALES:
        return to_si(_magnitude(quantity), _TEMPERATURE_SCALES[unit], kind)
    kelvins = _in_unit(quantity, "K")
    if kelvins is not None:
        return _from_kelvins(kelvins, unit, kind)
    for target in _targets(kind):
        numbers = _in_unit(quantity, target)
        if numbers is not None:
            return numbers
    if kind == "any":
        raise InputError(f'"{unit}" cannot be converted. Give the bare number in SI.')
    raise InputError(
        f'"{unit or "dimensionless"}" is not a unit of {_spoken(kind)}. '
        f"Give it in {SI_UNITS[kind] or '%'}, or in a unit that converts to that."
    )


def _targets(kind: str) -> list[str]:
    if kind == "any":
        return [*_TARGETS.values(), *_OTHER_TARGETS]
    return [_TARGETS[kind]] if kind in _TARGETS else []


def _from_kelvins(kelvins: Numbers, unit: str, kind: str) -> Numbers:
    is_difference = unit.startswith(("delta_", "Δ"))
    if is_difference and kind == "temperature":
        raise InputError(f'"{unit}" is a difference in temperature. Use °C, K or °F.')
    if is_difference and kind == "any":
        return kelvins
    return to_si(kelvins, "K", kind)


def _in_unit(quantity: Any, unit: str) -> Numbers | None:
    """The magnitude by the library's own conversion, or None if it refuses."""
    try:
        converted = quantity.to(unit)
    except Exception:  # Each library has classes of its own for a wrong dimension.
        return None
    return _magnitude(converted)


def _magnitude(quantity: Any) -> Numbers:
    bare = quantity.magnitude if hasattr(quantity, "magnitude") else quantity.value
    return np.asarray(bare, dtype=float)


def _unit_of(values: Any) -> object | None:
    """The unit of a quantity, or None for anything else."""
    if hasattr(values, "to") and hasattr(values, "sec"):
        # astropy's TimeDelta converts as a quantity does, but names no unit.
        return "s"
    if hasattr(values, "to") and hasattr(values, "unit"):
        return values.unit
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        return None
    return getattr(values, "units", None)


def _unwrapped(values: Any) -> Any:
    """The quantity within a pandas Series or an xarray DataArray, if there is one."""
    column = getattr(values, "array", None)
    if hasattr(column, "quantity"):
        return values.array.quantity
    if hasattr(values, "dims") and hasattr(getattr(values, "data", None), "units"):
        return values.data
    return values


def _is_missing(value: object) -> bool:
    return value is None or type(value).__name__ in ("NaTType", "NAType")


def _require_time(kind: str) -> None:
    if kind not in ("time", "any"):
        raise InputError(f"a duration is not a {_spoken(kind)}. Check the value.")


def _date_error() -> InputError:
    return InputError(
        "dates and times of day do not say when drying began. "
        "Subtract the moment of the start, as in times - times[0]."
    )


def _spoken(kind: str) -> str:
    return kind.replace("_", " ")
