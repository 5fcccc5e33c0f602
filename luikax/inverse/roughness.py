"""How smooth an unknown function is, as the readings decide it.

Its `Smoothness` is weighed by how probable it makes the readings, whatever the knots
are (MacKay's evidence, or restricted maximum likelihood). With the model linear near
the best point,

    −2 ln(evidence) = S + ln det(AᵀA) + 2 Σ ln(spread) + a constant,

where S is the least sum of squares of readings and priors, A is its Jacobian, and the
last sum is over the priors of the knots.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.optimisers.linear_model import triangle_of
from luikax.inverse.prior import USUAL_ROUGHNESS, Priors, Smoothness
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import whole_and_index
from luikax.inverse.weights import AnyModel

# Those that are tried: the logarithm of the roughness over the usual one, and reaches.
_LOG_FACTORS = np.linspace(-7, 6, 53)
_REACHES = np.array([0.0, 0.06, 0.12, 0.25])
# That logarithm's own prior has this standard deviation. Readings that say little of
# the shape would otherwise choose a straight line, and claim a narrow band for it.
_DOUBT = 2.0
# The linear model holds only so far from the point that it was made at.
_LONGEST_MOVE = 1.5
# Keeps a direction that nothing determines from making the determinant 0.
_RIDGE = 1e-6


def smoothness_of(problem: Problem[AnyModel]) -> dict[str, Smoothness]:
    """That of each unknown function, by its name."""
    return {
        whole_and_index(each.name)[0]: each.prior.smoothness
        for each in problem.unknowns
        if each.prior and each.prior.smoothness
    }


def with_chosen_smoothness(
    problem: Problem[AnyModel],
    x: PerUnknown,
    predictions: PerReading,
    jacobian: Jacobian,
) -> Problem[AnyModel]:
    """The problem with the priors of each function's knots chosen anew."""
    for name, now in smoothness_of(problem).items():
        if now.is_stated:
            continue
        knots = np.flatnonzero(
            [whole_and_index(each)[0] == name for each in problem.names]
        )
        weigh = _weigher(problem, x, predictions, jacobian, knots)
        weights = weigh([replace(now, reach=reach) for reach in _REACHES])
        chosen = replace(now, reach=float(weights.sum(axis=1) @ _REACHES))
        best = USUAL_ROUGHNESS * np.exp(weigh([chosen])[0] @ _LOG_FACTORS)
        move = np.clip(np.log(best / now.roughness), -_LONGEST_MOVE, _LONGEST_MOVE)
        chosen = replace(chosen, roughness=float(now.roughness * np.exp(move)))

        unknowns = list(problem.unknowns)
        for index, prior in zip(knots, chosen.priors(), strict=True):
            unknowns[index] = replace(unknowns[index], prior=prior)
        problem = replace(problem, unknowns=tuple(unknowns))
    return problem


def _weigher(
    problem: Problem[AnyModel],
    x: PerUnknown,
    predictions: PerReading,
    jacobian: Jacobian,
    knots: np.ndarray,
) -> Callable[[list[Smoothness]], np.ndarray]:
    """A function from some forms to the probability of each, at each roughness."""
    slopes = problem.transform.slope(x)
    scaled = problem.residual_jacobian(x, predictions, jacobian) * slopes[None, :]
    is_other = ~np.isin(problem.part.priors.columns, knots[2:])
    rows = np.append(np.ones(predictions.size, bool), is_other)
    sizes = np.linalg.norm(scaled, axis=0)
    ridge = np.diag(_RIDGE * np.append(np.where(sizes > 0, sizes, 1.0), 0.0))
    residuals = problem.residuals(x, predictions)
    others = np.vstack([triangle_of(scaled[rows], residuals[rows]), ridge])

    def costs(form: Smoothness) -> np.ndarray:
        _, _, *of_bends = replace(form, roughness=USUAL_ROUGHNESS).priors()
        priors = Priors.of([*[None] * knots[2], *of_bends])
        matrix = -priors.weighted_jacobian(x) * slopes[None, :]
        own = np.column_stack([matrix, priors.residuals(x)])
        found = []
        for factor in _LOG_FACTORS:
            triangle = np.linalg.qr(np.vstack([others, own / np.exp(factor)]), mode="r")
            *pivots, misfit = np.abs(np.diag(triangle))
            volume = np.log(pivots).sum() + np.sum(np.log(priors.spreads) + factor)
            found.append(misfit**2 + 2 * volume + (factor / _DOUBT) ** 2)
        return np.array(found)

    def weigh(forms: list[Smoothness]) -> np.ndarray:
        table = np.array([costs(form) for form in forms])
        weights = np.exp((table.min() - table) / 2)
        return weights / weights.sum()

    return weigh
