"""Checks the measurements, noise and times that `estimate` is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from luikax.api.arguments import check_keys, refuse_units
from luikax.errors import InputError
from luikax.inverse.arrays import PerReading
from luikax.inverse.weights import first_noise
from luikax.io.durations import seconds
from luikax.study.fitting.functions import LONE_SERIES

AnyShape = Float[np.ndarray, "..."]


@dataclass(frozen=True)
class Measurements:
    """One series in order of time, without the readings that are missing."""

    # Of the array that was given, and so of the function's output.
    shape: tuple[int, ...]
    # Where each reading stands in that array, flattened.
    rows: Int[np.ndarray, " readings"]
    times: PerReading
    values: PerReading
    # As stated, or else a first estimate.
    noise: PerReading
    noise_stated: bool


def read_measurements(measured: Any, noise: Any, times: Any) -> dict[str, Measurements]:
    """Check the series. Each argument is one array for all, or a dict by series."""
    if not isinstance(measured, Mapping):
        measured = {LONE_SERIES: measured}
    if not measured:
        raise InputError("measured is empty. Give at least one series of readings.")
    noises = _by_series(noise, measured, "noise")
    all_times = _by_series(times, measured, "times")
    return {
        name: _series(name, values, noises.get(name), all_times.get(name))
        for name, values in measured.items()
    }


def _by_series(
    given: Any, measured: Mapping[str, Any], argument: str
) -> dict[str, Any]:
    # The labels of a pandas Series name series if they are text, and else its rows.
    labels = list(given.keys()) if hasattr(given, "keys") else []
    names_series = any(isinstance(each, str) and each in measured for each in labels)
    if not isinstance(given, Mapping) and not names_series:
        return dict.fromkeys(measured, given)
    check_keys(labels, measured, argument, "a series of `measured`")
    return dict(given)


def _series(name: str, measured: Any, noise: Any, times: Any) -> Measurements:
    array = _numbers(measured, "measured")
    if times is None:
        all_times = np.arange(1.0, array.size + 1)
    else:
        all_times = _per_reading(seconds(times, "times"), array.shape, "times")
    rows = np.flatnonzero(~np.isnan(array))
    rows = rows[np.argsort(all_times[rows], kind="stable")]
    values = array.ravel()[rows]
    is_finite = np.isfinite(values) & np.isfinite(all_times[rows])
    if rows.size == 0 or not is_finite.all():
        raise InputError(
            f"{name}: the readings and their times must be finite numbers. "
            "NaN marks a missing one."
        )
    if noise is None:
        deviations = np.full(rows.size, first_noise(values))
    else:
        deviations = _per_reading(_numbers(noise, "noise"), array.shape, "noise")[rows]
    if not np.all((deviations > 0) & np.isfinite(deviations)):
        raise InputError(
            "noise is a standard deviation, and must be above 0. "
            "Leave it out to have it estimated."
        )
    return Measurements(
        shape=array.shape,
        rows=rows,
        times=all_times[rows],
        values=values,
        noise=deviations,
        noise_stated=noise is not None,
    )


def _numbers(given: Any, argument: str) -> AnyShape:
    refuse_units(given, argument)
    try:
        return np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{argument} must hold numbers only.") from None


def _per_reading(array: AnyShape, shape: tuple[int, ...], argument: str) -> PerReading:
    try:
        return np.broadcast_to(array, shape).ravel()
    except ValueError:
        raise InputError(
            f"{argument} has the shape {array.shape}, but the readings have {shape}."
        ) from None
