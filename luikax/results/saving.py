"""A fit to and from the content of a saved file.

It is JSON that stands alone: it holds no code, and needs no data or mesh file.
"""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from luikax.case.arrays import Packed
from luikax.case.fit import FitOptions
from luikax.errors import Notice
from luikax.inverse.posterior.draws import Posterior
from luikax.inverse.uncertainty.diagnostics import Outlier
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.information import Information
from luikax.inverse.uncertainty.intervals import Uncertainty
from luikax.inverse.uncertainty.prior_effect import PriorEffect
from luikax.inverse.unknown import Point
from luikax.results.bands import FunctionBand, Trace
from luikax.results.case import HasDescription, StoredCase
from luikax.results.fit import FitRecord, Origin, Validation, uncertainty_of
from luikax.version import SAVED_FORMAT

# What stands for a function in a saved file or a report.
PYTHON_FUNCTION = "a Python function"

# The keys of format 1, and the arrays of `Information` that they hold.
_INFORMATION_KEYS = {
    "factor": "factor",
    "blind": "null_space",
    "blur": "error_floor",
    "scales": "scales",
}
# The attributes whose values in JSON need no conversion.
_PLAIN_ATTRIBUTES = (
    "converged",
    "message",
    "method",
    "sum_of_squares",
    "evaluations",
    "failed_evaluations",
    "readings",
    "level",
    "intervals",
    "rms",
    "noise",
    "starts",
    "reached_best",
    "device",
)


def saved_part(record: FitRecord, traces: Mapping[str, Trace]) -> dict[str, Any]:
    """What a saved file holds beyond the result's JSON. `traces` may be thinned."""
    origin = record.origin
    uncertainty = uncertainty_of(record)
    information = uncertainty.information
    arrays = {
        key: getattr(information, name) for key, name in _INFORMATION_KEYS.items()
    }
    case = _stored_case(origin)
    return {
        "format": SAVED_FORMAT,
        "versions": origin.versions,
        "options": _spelt_out(origin.options.to_dict()),
        "data": origin.data,
        "case": None if case is None else _spelt_out(case.document),
        "meshes": {} if case is None else case.meshes,
        "axis": origin.axis,
        "visited": origin.visited,
        "positive": origin.positive,
        "freedom": uncertainty.degrees_of_freedom,
        "information": arrays | {"log10_det": information.log10_det},
        "series": traces,
        "draws": uncertainty.draws,
    }


def _stored_case(origin: Origin) -> StoredCase | None:
    """The case to store, or None if there is none or it holds code."""
    if origin.case is None:
        return None
    case = StoredCase.of(origin.description())
    return None if holds_function(case.document) else case


def holds_function(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(holds_function, value.values()))
    if isinstance(value, list | tuple):
        return any(map(holds_function, value))
    return callable(value)


def _spelt_out(value: Any) -> Any:
    """Put text for what JSON cannot hold: functions, paths and infinite bounds."""
    if isinstance(value, Mapping):
        return {key: _spelt_out(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_spelt_out(entry) for entry in value]
    if isinstance(value, Packed):
        return value.tolist()
    if callable(value):
        return PYTHON_FUNCTION
    is_infinite = isinstance(value, float) and math.isinf(value)
    if is_infinite or isinstance(value, PathLike):
        return str(value)
    return value


def read_record(content: Mapping[str, Any], case: HasDescription | None) -> FitRecord:
    """The fit that a saved file holds. A `case` takes the place of the stored one.

    A damaged file raises KeyError, TypeError, ValueError or AttributeError.
    """
    saved = content["saved"]
    posterior = content.get("posterior")
    parameters = _estimates(content["parameters"])
    held_out = {key: Validation(**each) for key, each in content["held_out"].items()}
    traces = {
        key: _trace(each, len(parameters)) for key, each in saved["series"].items()
    }
    return FitRecord(
        **{name: content[name] for name in _PLAIN_ATTRIBUTES},
        parameters=parameters,
        derived=_estimates(content["derived"]),
        # Release 0.1.0 had no priors and no posterior, and 0.2.0 no functions.
        functions={
            name: _function(each) for name, each in content.get("functions", {}).items()
        },
        priors={
            name: PriorEffect(**each)
            for name, each in content.get("priors", {}).items()
        },
        posterior=Posterior(**posterior) if posterior else None,
        noise_estimated=tuple(content["noise_estimated"]),
        held_out=held_out,
        outliers=tuple(Outlier(**each) for each in content["outliers"]),
        rivals=tuple(Point(**each) for each in content["rivals"]),
        ranges={name: (low, high) for name, (low, high) in content["ranges"].items()},
        log=tuple(Point(**each) for each in content["log"]),
        warnings=tuple(Notice(**each) for each in content["warnings"]),
        origin=_origin(content["title"], saved, case),
        uncertainty=_uncertainty(saved, parameters),
        traces=traces,
    )


def _estimates(entries: Mapping[str, Any]) -> dict[str, Estimate]:
    return {name: Estimate(**each) for name, each in entries.items()}


def _function(saved: Mapping[str, Any]) -> FunctionBand:
    curves = {
        key: np.array(saved[key], float) for key in ("at", "value", "low", "high")
    }
    visited = tuple(np.array(saved["visited"], float).tolist())
    return FunctionBand(**{**saved, **curves, "visited": visited})


def _origin(
    title: str, saved: Mapping[str, Any], case: HasDescription | None
) -> Origin:
    if case is None and saved["case"]:
        case = StoredCase(saved["case"], saved["meshes"])
    return Origin(
        title=title,
        options=FitOptions.restored(saved["options"]),
        axis=saved["axis"],
        case=case,
        document=saved["case"] or {},
        data=saved["data"],
        visited=saved["visited"],
        versions=saved["versions"],
        positive=tuple(saved["positive"]),
    )


def _uncertainty(
    saved: Mapping[str, Any], parameters: Mapping[str, Estimate]
) -> Uncertainty:
    stored = saved["information"]
    arrays = {
        name: np.array(stored[key], dtype=float)
        for key, name in _INFORMATION_KEYS.items()
    }
    directions = np.hstack([arrays["factor"], arrays["null_space"]])
    if directions.shape != (len(parameters), len(parameters)):
        raise ValueError("the covariance does not match the parameters")
    values = np.array([each.value for each in parameters.values()], dtype=float)
    information = Information(
        names=tuple(parameters), values=values, log10_det=stored["log10_det"], **arrays
    )
    # JSON has null for the infinite degrees of freedom of a stated noise.
    freedom = saved["freedom"] or math.inf
    draws = _array_or_none(saved.get("draws"))
    if draws is not None and draws.shape[2:] != (len(parameters),):
        raise ValueError("the draws do not match the parameters")
    return Uncertainty(information, freedom, draws)


def _array_or_none(saved: Any) -> np.ndarray | None:
    return None if saved is None else np.array(saved, dtype=float)


def _trace(saved: Mapping[str, Any], unknowns: int) -> Trace:
    times = np.array(saved["times"], dtype=float)
    return Trace(
        times=times,
        measured=np.array(saved["measured"], dtype=float),
        predictions=np.array(saved["predictions"], dtype=float),
        jacobian=np.array(saved["jacobian"], dtype=float).reshape(times.size, unknowns),
        noise=np.array(saved["noise"], dtype=float),
        unit=saved["unit"],
        held_out=saved["held_out"],
        quantiles=_array_or_none(saved.get("quantiles")),
    )
