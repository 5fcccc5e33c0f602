"""Warnings that tell the user what to change about a fit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from luikax.case.fit import FitOptions
from luikax.errors import Notice, listing
from luikax.inverse.options import LOCAL_METHODS
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.results.fit import FitRecord
from luikax.spelling import option

# With no stated noise, correlated residuals make a poor fit if their mean square is
# above this share of the readings' variance: that is, if R² is below 0.98.
POOR_SHARE = 0.02

_ANNEALING_OPTIONS = (
    "temperature",
    "cooling",
    "sweeps",
    "evaluations",
    "population",
    "memory",
)


def status_notices(parameters: Mapping[str, Estimate]) -> Iterator[Notice]:
    for name, estimate in parameters.items():
        if estimate.status == "at_bound":
            message = (
                f"{name} ended at {estimate.value:.4g}, on a bound or too near one to "
                "tell, so its interval is one-sided. If that bound is not a physical "
                "one, move it."
            )
            yield Notice("at_bound", message)
    if weak := [name for name, each in parameters.items() if each.status == "weak"]:
        message = (
            f"The readings say little about {listing(weak)}: the standard error is "
            "above half the estimate."
        )
        yield Notice("weak", message)


def poor_fit_notices(record: FitRecord) -> list[Notice]:
    """The advice to search more widely, if a local method fitted poorly."""
    codes = {warning.code for warning in record.warnings}
    if "interrupted" in codes or record.method not in LOCAL_METHODS:
        return []
    has_failed = "lack_of_fit" in codes or "not_converged" in codes
    misses_a_trend = "correlated_residuals" in codes and _explains_little(record)
    if not has_failed and not misses_a_trend:
        return []
    message = (
        "The fit is poor, and this method stops at the nearest local minimum. To "
        f"look for others, use {option('method', 'hybrid')}."
    )
    return [Notice("try_hybrid", message)]


def _explains_little(record: FitRecord) -> bool:
    traces = [record.traces[key] for key in record.noise_estimated]
    return any(each.rms**2 > POOR_SHARE * np.var(each.measured) for each in traces)


def unused_option_notices(
    given: Mapping[str, Any], options: FitOptions
) -> list[Notice]:
    """A warning for each option that the caller gave, and that this fit never reads.

    `options` are those in force. A case's own draw no warning, since one case may be
    fitted by several methods.
    """
    methods = [stage.method for stage in options.stages] or [options.method]
    reasons: dict[str, str] = {}
    if all(method in LOCAL_METHODS for method in methods):
        reason = 'it controls annealing, and so needs the method "anneal" or "hybrid"'
        reasons |= dict.fromkeys(_ANNEALING_OPTIONS, reason)
    if options.intervals not in ("bootstrap", "posterior"):
        reasons["samples"] = 'it needs the intervals "bootstrap" or "posterior"'
    if options.intervals in ("bootstrap", "posterior"):
        reasons.pop("memory", None)
    if options.stages:
        reasons["method"] = "each stage has a method of its own"
    else:
        reasons["rounds"] = "it counts passes through the stages, and there are none"
    return [
        Notice("unused_option", f"The option {name} had no effect: {reason}.")
        for name, reason in reasons.items()
        if given.get(name) is not None
    ]
