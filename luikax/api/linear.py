"""What the linear model says of a case: its decay rates, and its Luikov groups."""

from dataclasses import replace

import numpy as np

from luikax.api.arguments import choose_experiment
from luikax.api.case import Case, CaseLike, load
from luikax.case.description import Setup
from luikax.case.ownership import seen_by
from luikax.errors import InputError, SolveError
from luikax.inverse.option_table import OptionPlace, whole_number

MOST_RATES = 200  # the work grows as the cube of the count


def decay_rates(
    case: CaseLike,
    count: int = 5,
    *,
    experiment: str | None = None,
) -> np.ndarray:
    """The slowest rates λ of the solution's terms exp(−λ t), as complex numbers.

    They are in 1/s, or in 1/τ for a dimensionless case, in order of their real parts. A
    complex pair counts as two, and so does a double rate. A negative real part is a
    solution that grows. A slab with like faces lists only the symmetric terms, since a
    uniform start excites no others.

    Args:
        case: A case with constant properties and constant air, or anything that `load`
            takes.
        count: How many rates to return, from 1 to 200.
        experiment: The name of the experiment, if the case has several.

    Examples:
        >>> luikax.decay_rates("wood-biot", count=2).real.round(3).tolist()
        [0.006, 0.094]
    """
    count = whole_number(1, MOST_RATES).tidy(count, OptionPlace("count"))
    _, setup, values = _linear_setup(case, experiment, "decay rates")
    import jax

    from luikax.forward.exact.characteristic import leading_poles
    from luikax.forward.exact.linear import system_of

    system = system_of(setup, values)
    if not np.isfinite(jax.tree.leaves(system)).all():
        raise SolveError(
            "A property is zero, negative or not a number, so there are no decay "
            "rates. Check the laws."
        )
    # Subtracting from 0.0 gives a rate of 0.0 where negating would give -0.0.
    return 0.0 - leading_poles(setup.shape, system, count)


def luikov_groups(case: CaseLike, *, experiment: str | None = None) -> dict[str, float]:
    """Lu, Pn, Ko, epsilon, Bi_q, Bi_m and Q of a case, and the scales behind them.

    The scales are `length` (m), `time` (the seconds in one unit of τ), `temperature`
    (T_air − T_0) and `moisture` (X_0 − X_e). A held surface has an infinite Biot
    number. An isothermal case has only Bi_m, and its `time` is l² / D.

    Args:
        case: A case with constant properties and constant air, or anything that `load`
            takes.
        experiment: The name of the experiment, if the case has several.

    Examples:
        >>> print(f"{luikax.luikov_groups('wood-biot')['Lu']:.3g}")
        0.008
    """
    case, setup, values = _linear_setup(case, experiment, "Luikov groups")
    from luikax.forward.exact.groups import groups_of

    try:
        return groups_of(setup, values)
    except InputError as error:
        raise InputError(
            f"{case.description.source} has no Luikov groups: {error}"
        ) from None


def _linear_setup(
    source: CaseLike, experiment: str | None, wanted: str
) -> tuple[Case, Setup, dict[str, float]]:
    """The case, its experiment's linear setup without sensors, and its values."""
    case = load(source)
    origin = case.description.source
    name = choose_experiment(list(case.experiments), experiment, origin)
    setup = replace(case.experiments[name].setup, probes=())
    values = seen_by(name, case.description.values)
    from luikax.forward.exact import obstacle

    if reason := obstacle(setup, values):
        raise InputError(
            f"{origin} has no {wanted}, which belong to the linear model: {reason}."
        )
    return case, setup, values
