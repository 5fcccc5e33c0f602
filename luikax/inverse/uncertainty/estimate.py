"""An estimated quantity: an unknown, a derived quantity or a curve's. Needs no JAX."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

# A standard error above this share of the value leaves even the sign in doubt at 95 %.
WEAK = 0.5

NumberT = TypeVar("NumberT", bound=float | None, covariant=True)


@dataclass(frozen=True)
class Estimate(Generic[NumberT]):
    """A value with its standard error, its confidence limits and a verdict.

    In the result of a fit, what is not known or not finite is None. In that of a
    curve, what is not known is NaN, and a limit that the data cannot set is infinite.
    """

    value: float
    standard_error: NumberT
    low: NumberT
    high: NumberT
    # "determined", "weak", "undetermined" or "at_bound". After an interruption, it is
    # "not_assessed".
    status: str
    unit: str = ""

    @staticmethod
    def of(
        value: float,
        standard_error: float,
        low: float = math.nan,
        high: float = math.nan,
        unit: str = "",
    ) -> "Estimate[float]":
        """An estimate with the status that its error earns. NaN and infinity stay."""
        return Estimate(
            value=float(value),
            standard_error=float(standard_error),
            low=float(low),
            high=float(high),
            status=status(value, standard_error),
            unit=unit,
        )

    def with_none(self) -> "Estimate[float | None]":
        """The estimate as a fit reports it: with None for NaN and infinity."""
        return Estimate(
            value=self.value,
            standard_error=finite(self.standard_error),
            low=finite(self.low),
            high=finite(self.high),
            status=self.status,
            unit=self.unit,
        )


def status(value: float, standard_error: float) -> str:
    """The verdict. `identifiability.py` says when a standard error is infinite."""
    if not math.isfinite(standard_error):
        return "undetermined"
    return "weak" if standard_error > WEAK * abs(value) else "determined"


def finite(number: float | None) -> float | None:
    """The number, or None if it is not finite."""
    if number is None or not math.isfinite(number):
        return None
    return float(number)
