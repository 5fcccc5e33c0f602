"""Fits each isotherm by least squares in X, and ranks them by AICc."""

import math
import re
from collections.abc import Iterator
from functools import partial

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.case.expressions import Formula
from luikax.case.formulas import parse_formula
from luikax.curves.fitting import fit_values
from luikax.curves.isotherm.forms import UNITS, Form, forms_for
from luikax.curves.isotherm.points import has_enough
from luikax.errors import Notice, SolveError, listing
from luikax.inverse.arrays import Jacobian, PerUnknown
from luikax.inverse.unknown import Unknown
from luikax.physics.values import evaluate
from luikax.results.curve import (
    FitsAtTemperature,
    IsothermFit,
    PerPoint,
    SorptionPoints,
)
from luikax.runtime import progress
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.programs import program

MOST_TEMPERATURES = 12  # more are logged values, and not separate isotherms
_FEWEST_PADDED = 128  # points, so that most tables share their compiled programs
_DRAWN_POINTS = 100
_DIGITS = 6
_ALIKE_AICC = 2.0  # the price of one more constant, so a smaller gap decides nothing
_POOR_SHARE = 0.1  # of the mean moisture content, as an RMS error
_NEARLY_SATURATED = 0.999


def ranked_isotherms(points: SorptionPoints, level: float) -> tuple[IsothermFit, ...]:
    """Fit and rank the isotherms, leaving out any with too many constants."""
    fits: list[IsothermFit] = []
    for form in forms_for(points):
        progress.note(form.name)
        if len(form.starts[0]) < points.activity.size - 1:
            fits += filter(None, [_fitted(form, points, level)])
    if not fits:
        raise SolveError(
            "No isotherm can be fitted to these points. Check the columns."
        )
    return tuple(
        sorted(
            fits,
            key=lambda fit: (math.isnan(fit.aicc), np.nan_to_num(fit.aicc), fit.rmse),
        )
    )


def at_each_temperature(
    points: SorptionPoints, level: float
) -> Iterator[FitsAtTemperature]:
    """Yield the fits to each temperature's points alone, if there are several."""
    if not 1 < len(points.temperatures) <= MOST_TEMPERATURES:
        return
    for temperature in points.temperatures:
        own = points.at(temperature)
        if has_enough(own):
            yield FitsAtTemperature(
                temperature, own.activity.size, ranked_isotherms(own, level)
            )


def doubts(points: SorptionPoints, fits: tuple[IsothermFit, ...]) -> Iterator[Notice]:
    """Yield the warnings about the best isotherm."""
    best, *others = fits
    if not best.converged:
        yield Notice("not_converged", f"The fit of {best.name} did not converge.")
    if best.rmse > _POOR_SHARE * points.moisture.mean():
        message = (
            f"Even the best isotherm misses by {best.rmse:.2g} kg/kg. Check that the "
            "points are of one material, and do not mix adsorption with desorption."
        )
        yield Notice("poor_isotherm", message)
    vague = [
        name for name, each in best.parameters.items() if each.status != "determined"
    ]
    if vague:
        message = (
            f"The points say little about {listing(vague)} of {best.name}. The curve "
            "still holds where it was measured."
        )
        yield Notice("weak", message)
    if alike := [each.name for each in others if each.aicc < best.aicc + _ALIKE_AICC]:
        message = (
            f"The points cannot tell {best.name} from {listing(alike)}, which may "
            "differ much outside the measured range."
        )
        yield Notice("isotherms_alike", message)
    activity = np.linspace(0.01, _NEARLY_SATURATED, _DRAWN_POINTS)
    formula = parse_formula(best.formula, ("aw", "T"))
    for T in _ends(points):
        X, _ = _linearise(formula, (), activity, np.full(activity.size, T), np.zeros(0))
        if not (np.isfinite(X).all() and (np.diff(X) >= 0).all()):
            message = (
                f"{best.name} turns infinite short of an activity of 1. A case that is "
                "wetter than the points reach may do better with the next isotherm."
            )
            yield Notice("isotherm_pole", message)
            return


def _ends(points: SorptionPoints) -> list[float]:
    """The lowest and the highest temperature, or a stand-in if there is none."""
    return [*points.temperatures[:1], *points.temperatures[-1:]] or [0.0]


def _fitted(form: Form, points: SorptionPoints, level: float) -> IsothermFit | None:
    names = tuple(form.starts[0])
    formula = parse_formula(form.formula, (*names, "aw", "T"))
    model = partial(_linearise, formula, names)
    unknowns = []
    for name, guess in form.starts[0].items():
        low = form.lowest.get(name, -math.inf)
        unknowns.append(Unknown(name, guess, low=low, positive=low == 0))
    starts = [list(start.values()) for start in form.starts]
    at_points = partial(model, points.activity, np.nan_to_num(points.temperature))
    fit = fit_values(at_points, unknowns, starts, points.moisture)
    if fit is None:
        return None

    drawn = points.temperatures if len(points.temperatures) <= MOST_TEMPERATURES else []
    lines = []
    for T in drawn or _ends(points):
        highest = (points.at(T) if drawn else points).activity.max()
        activity = np.linspace(0, highest, _DRAWN_POINTS)
        lines.append((activity, model(activity, np.full(activity.size, T), fit.x)[0]))
    return IsothermFit(
        name=form.name,
        parameters=fit.estimates(level, UNITS, fit.problem.transform.logarithmic),
        rmse=fit.rmse,
        aicc=fit.aicc(),
        formula=re.sub(r"\w+", partial(_as_number, fit.values), form.formula),
        converged=fit.optimum.converged,
        residuals=fit.residuals,
        lines=lines,
    )


def _as_number(values: dict[str, float], word: re.Match[str]) -> str:
    return f"{values[word[0]]:.{_DIGITS}g}" if word[0] in values else word[0]


def _linearise(
    formula: Formula,
    names: tuple[str, ...],
    activity: PerPoint,
    T: PerPoint,
    x: PerUnknown,
) -> tuple[PerPoint, Jacobian]:
    count = activity.size
    padding = max(_FEWEST_PADDED, 2 ** (count - 1).bit_length()) - count
    state = np.pad([activity, T], ((0, 0), (0, padding)), "edge")
    X, slopes = _moisture_and_slopes(formula, state, x, names=names)
    return np.asarray(X)[:count], np.asarray(slopes)[:count]


@program("names")
def _moisture_and_slopes(
    formula: Formula,
    state: Float[Array, "2 points"],
    x: Float[Array, " constants"],
    *,
    names: tuple[str, ...],
) -> tuple[Array, Array]:
    activity, T = state

    def moisture(x: Array) -> Array:
        constants = dict(zip(names, x, strict=True))
        X = evaluate(formula, {"aw": activity, "T": T, **constants})
        # Beyond its pole GAB comes back negative, and that is no fit.
        return jnp.where(X >= 0, X, jnp.nan)

    return value_and_jacobian(moisture, x)
