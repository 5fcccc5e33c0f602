"""How much the readings added to each prior, and whether the two agree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from luikax.errors import Notice
from luikax.inverse.prior import FACTOR_IN_SPREADS, Prior
from luikax.inverse.uncertainty.information import Information
from luikax.inverse.unknown import Unknown

CONFLICT = 3.0  # standard deviations; chance passes it once in 370 fits
# Readings that remove less of a prior's variance than this leave the estimate to it.
MOSTLY_PRIOR = 0.5
# Where the readings say next to nothing, the shift is only the search's own error.
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class PriorEffect:
    """A prior, and what the readings made of it.

    Attributes:
        centre: Of the prior.
        low: With `high`, the limits that hold 95 % of it.
        from_readings: The share of the prior's variance that the readings removed, from
            0 to 1.
        disagreement: How far the readings alone lie above the centre, in standard
            deviations of that difference.
    """

    centre: float
    low: float
    high: float
    from_readings: float
    disagreement: float


def prior_effects(
    unknowns: Sequence[Unknown], naive: Information, reported: Information
) -> dict[str, PriorEffect]:
    """The effect of each prior. `naive` takes the noise for white, as the fit did."""
    return {
        unknown.name: prior_effect(
            unknown.prior,
            value=float(reported.values[index]),
            naive_error=float(naive.standard_errors[index]),
            error=float(reported.standard_errors[index]),
        )
        for index, unknown in enumerate(unknowns)
        if unknown.prior is not None and not unknown.prior.smoothness
    }


def prior_effect(
    prior: Prior, value: float, naive_error: float, error: float
) -> PriorEffect:
    """One prior's effect. An estimate scatters by √(prior − posterior variance)."""
    spread = prior.spread * (value if prior.logarithmic else 1.0)
    shift = value - prior.centre
    if prior.logarithmic:
        shift = value * math.log(value / prior.centre)
    removed = max(1 - (naive_error / spread) ** 2, _LEAST_SHARE)
    # Correlated noise scatters it further.
    widening = max(error**2 - naive_error**2, 0.0) if math.isfinite(error) else 0.0
    return PriorEffect(
        centre=prior.centre,
        low=prior.at(-FACTOR_IN_SPREADS),
        high=prior.at(FACTOR_IN_SPREADS),
        from_readings=max(1 - (error / spread) ** 2, 0.0),
        disagreement=shift / math.sqrt(removed * spread**2 + widening),
    )


def mostly_prior(effects: Mapping[str, PriorEffect]) -> list[str]:
    """The unknowns that their priors set more than the readings do."""
    return [name for name, each in effects.items() if each.from_readings < MOSTLY_PRIOR]


def conflict_notices(effects: Mapping[str, PriorEffect]) -> list[Notice]:
    return [
        Notice(
            "prior_conflict",
            f"The readings put {name} {abs(effect.disagreement):.1f} standard "
            f"deviations {'above' if effect.disagreement > 0 else 'below'} its prior, "
            "and the estimate is a compromise. Check the prior, its unit and the "
            "model.",
        )
        for name, effect in effects.items()
        if abs(effect.disagreement) > CONFLICT
    ]
