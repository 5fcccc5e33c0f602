"""Quantiles and counts that every fit needs. They spare it the loading of SciPy."""

import math
from statistics import NormalDist

# The fewest that give a steady standard error, and the most that are worth the wait.
BOOTSTRAP_SAMPLES = (200, 10_000)
# With fewer beyond it, a limit would rest on one or two extreme fits.
SAMPLES_IN_EACH_TAIL = 5


def normal_limit(chance: float) -> float:
    """What a standard normal variable exceeds with this probability."""
    return -NormalDist().inv_cdf(chance)


def reduced_chi_squared_limit(degrees_of_freedom: float, chance: float) -> float:
    """What χ² / ν exceeds with this probability, where χ² has ν degrees of freedom.

    The cube root of χ² / ν is nearly normal, with mean 1 − 2 / 9ν and variance 2 / 9ν
    (Wilson and Hilferty 1931, "The distribution of chi-square").
    """
    variance = 2 / (9 * degrees_of_freedom)
    return (1 - variance + normal_limit(chance) * math.sqrt(variance)) ** 3


def bootstrap_samples_for(level: float) -> int:
    """Enough samples to leave a few beyond each limit of an interval."""
    fewest, most = BOOTSTRAP_SAMPLES
    return min(max(round(2 * SAMPLES_IN_EACH_TAIL / (1 - level)), fewest), most)
