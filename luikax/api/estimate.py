"""`luikax.estimate`: fit any JAX function."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from luikax.api.arguments import Times, check_keys, refuse_units
from luikax.api.fit_result import FitResult
from luikax.api.measurements import Measurements, read_measurements
from luikax.api.result import names_its_device
from luikax.case.description import Parameter
from luikax.case.fit import FitOptions
from luikax.errors import InputError
from luikax.inverse.estimation import Estimation
from luikax.inverse.function_model import FunctionModel
from luikax.inverse.model import Model
from luikax.inverse.problem import Problem, Series
from luikax.results.fit import Origin, warned
from luikax.runtime import progress
from luikax.runtime.precision import require_64_bits
from luikax.study.fitting.advice import unused_option_notices
from luikax.study.fitting.derived import derived_quantities, with_derived
from luikax.study.fitting.functions import LONE_SERIES, UserFunction, output_shapes
from luikax.study.fitting.remedies import fit_with_remedies

Bounds = tuple[float | None, float | None]

# What one evaluation of a simple function takes, for the default budgets of a search.
_SECONDS_PER_CALL = 1e-4
_SECONDS_PER_READING = 2e-8
_BYTES_PER_CALL = 1e5
_BYTES_PER_READING = 200.0


@names_its_device
@FitOptions.documents
def estimate(
    function: UserFunction,
    measured: ArrayLike | Mapping[str, ArrayLike],
    guess: Mapping[str, float],
    *,
    bounds: Mapping[str, Bounds] | None = None,
    noise: ArrayLike | Mapping[str, ArrayLike] | None = None,
    times: Times | Mapping[str, Times] | None = None,
    **options: Any,
) -> FitResult:
    """Fit any JAX function to measurements.

    All but `times` are bare numbers, in the units that the function works in.

    Args:
        function: It takes a dict of the unknowns by name. It returns an array shaped
            like `measured`, or a dict of them.
        measured: An array, or a dict of them by series. NaN marks a missing reading.
            A lone array's series is named "y".
        guess: A first value for each unknown, by name.
        bounds: (low, high) for some of the unknowns. None leaves a side open.
        noise: The standard deviation of a reading: one number, one for each reading,
            or a dict of either by series. What is left out is estimated. A lone
            series' sum of squares is then that of its plain residuals.
        times: Of the readings, or a dict of them by series. With them, correlated
            residuals widen the intervals.
        **options: Those of `luikax.fit`. A function has no experiments to name.

    Options:
        {options}

    Examples:
        >>> import numpy as np
        >>> t = np.arange(4.0)
        >>> result = luikax.estimate(lambda p: p["a"] * t, [0, 2.1, 3.9, 6], {"a": 1})
        >>> print(f"{result.values['a']:.3f}")
        1.993
    """
    require_64_bits()
    if not callable(function):
        raise InputError(
            "The first argument is a function of a dict of the unknowns. "
            "To fit a case, use luikax.fit."
        )
    parameters = _parameters(guess, bounds or {})
    guesses = {name: parameter.guess for name, parameter in parameters.items()}
    usual = FitOptions(widen=times is not None, given=("widen",))
    chosen = usual.overridden(options, parameters, parameters, [], "estimate")
    all_series = read_measurements(measured, noise, times)
    outputs = function if isinstance(measured, Mapping) else _as_lone_series(function)
    _check_outputs(outputs, guesses, all_series)

    problem = _problem(outputs, parameters, all_series, chosen.loss)
    checksum = hashlib.sha256(problem.measured.tobytes()).hexdigest()
    origin = Origin(
        options=chosen,
        axis="reading" if times is None else "times",
        data={"": {"summary": f"{_count(all_series)} readings", "checksum": checksum}},
        positive=tuple(name for name, each in parameters.items() if each.low >= 0),
        model=problem.model if chosen.intervals == "posterior" else None,
    )
    derived = derived_quantities(guesses, origin)
    with progress.task("fitting"):
        record = fit_with_remedies(problem, origin, units={}, shown=_with_plain_sum)
    record = warned(record, unused_option_notices(options, record.origin.options))
    return FitResult(**vars(with_derived(record, derived)))


def _with_plain_sum(estimation: Estimation) -> Estimation:
    """A lone series with no stated noise reports the plain sum of its squares."""
    first, *others = estimation.problem.series
    if others or first.noise_stated:
        return estimation
    variance = float(estimation.problem.noise[0] ** 2)
    return replace(estimation, optimum=estimation.optimum.rescaled(variance))


def _parameters(
    guess: Mapping[str, float], bounds: Mapping[str, Bounds]
) -> dict[str, Parameter]:
    if not isinstance(guess, Mapping) or not guess or not isinstance(bounds, Mapping):
        raise InputError(
            'Name the unknowns, as in guess={"a": 1.0}, and any bounds as in '
            'bounds={"a": (0, 10)}.'
        )
    check_keys(bounds, guess, "bounds", "an unknown with a guess")
    return {
        name: _parameter(name, value, bounds.get(name, (None, None)))
        for name, value in guess.items()
    }


def _parameter(name: str, guess: float, bounds: Bounds) -> Parameter:
    refuse_units(guess, f"guess.{name}")
    refuse_units(bounds, f"bounds.{name}")
    try:
        value = float(guess)
        lower, upper = bounds
        low = -math.inf if lower is None else float(lower)
        high = math.inf if upper is None else float(upper)
    except (TypeError, ValueError):
        raise InputError(
            f"The guess for {name} must be one number, and its bounds a pair "
            "(low, high)."
        ) from None
    if not (math.isfinite(value) and low <= value <= high and low < high):
        raise InputError(
            f"The guess for {name}, {value:g}, must lie between its bounds, "
            f"{low:g} and {high:g}."
        )
    return Parameter(name, guess=value, low=low, high=high, value=value, unknown=True)


def _as_lone_series(function: UserFunction) -> UserFunction:
    def outputs(values: dict[str, Any]) -> dict[str, Any]:
        output = function(values)
        if isinstance(output, Mapping):
            raise InputError(
                "The function returns a dict, so `measured` must be a dict with its "
                f"keys: {list(output)}."
            )
        return {LONE_SERIES: output}

    return outputs


def _problem(
    outputs: UserFunction,
    parameters: Mapping[str, Parameter],
    all_series: Mapping[str, Measurements],
    loss: str,
) -> Problem[Model]:
    def predictions(values: dict[str, Any]) -> jax.Array:
        output = outputs(values)
        parts = []
        for name, each in all_series.items():
            parts.append(jnp.ravel(_shaped(output[name], each.shape))[each.rows])
        return jnp.concatenate(parts)

    series = []
    first = 0
    for name, each in all_series.items():
        rows = slice(first, first + each.rows.size)
        series.append(Series(str(name), rows, each.times, each.noise_stated))
        first = rows.stop
    count = _count(all_series)
    model = FunctionModel(
        predictions,
        parameters,
        cost=_SECONDS_PER_CALL + _SECONDS_PER_READING * count,
        memory=_BYTES_PER_CALL + _BYTES_PER_READING * count,
    )
    return Problem(
        model=model,
        unknowns=tuple(parameters.values()),
        measured=np.concatenate([each.values for each in all_series.values()]),
        noise=np.concatenate([each.noise for each in all_series.values()]),
        series=tuple(series),
        loss=loss,
    )


def _count(all_series: Mapping[str, Measurements]) -> int:
    """Count the values that the function computes, for missing readings too."""
    return sum(math.prod(each.shape) for each in all_series.values())


def _shaped(output: Any, shape: tuple[int, ...]) -> jax.Array:
    """One number stands for every reading."""
    array = jnp.asarray(output, dtype=float)
    return jnp.full(shape, array) if array.ndim == 0 else array


def _check_outputs(
    outputs: UserFunction,
    guesses: Mapping[str, float],
    all_series: Mapping[str, Measurements],
) -> None:
    def shaped(values: dict[str, Any]) -> dict[str, jax.Array]:
        output = outputs(values)
        if not isinstance(output, Mapping):
            raise InputError(
                "The function must return a dict with the keys of `measured`: "
                f"{list(all_series)}."
            )
        check_keys(all_series, output, "measured", "a key that the function returns")
        return {
            name: _shaped(output[name], each.shape) for name, each in all_series.items()
        }

    returned = output_shapes(shaped, guesses)
    for name, each in all_series.items():
        if _squeezed(returned[name].shape) != _squeezed(each.shape):
            raise InputError(
                f"The function returns the shape {returned[name].shape}, "
                f"but {name} has {each.shape}."
            )


def _squeezed(shape: Sequence[int]) -> list[int]:
    return [size for size in shape if size != 1]
