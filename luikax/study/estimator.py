"""`Case.estimate`: a whole fit of a case as a pure JAX function of its readings."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from luikax.case.description import Description
from luikax.errors import InputError, check_known
from luikax.inverse.estimator import Plan, estimates
from luikax.inverse.optimisers.linear_model import Limits
from luikax.inverse.prior import Priors
from luikax.inverse.unknown import Transform
from luikax.runtime.programs import program
from luikax.study.predictor import Experiments, Layout, Predictor
from luikax.study.trial import Share, joined_readings


def estimate_case(
    case: Description, predictor: Predictor, readings: Mapping[str, Any]
) -> dict[str, jax.Array]:
    unknowns = [case.parameters[name] for name in case.unknowns]
    low, high, guess = np.array(
        [(each.low, each.high, each.guess) for each in unknowns]
    ).T
    plan = Plan(
        start=np.clip(guess, low, high),
        limits=Limits(low, high, Transform.of(unknowns).logarithmic),
        priors=Priors.of(each.prior for each in unknowns),
        stated_noise=np.array(
            [case.sensors[key].noise or np.nan for key in predictor.keys]
        ),
        accuracy=predictor.accuracy,
    )
    known = {
        name: value for name, value in case.values.items() if name not in case.unknowns
    }
    layout = Layout(case.unknowns, predictor.owners, predictor.ends)
    measured = _checked(readings, predictor)
    found = _estimates(
        measured, predictor.experiments, known, plan, layout=layout, loss=case.fit.loss
    )
    return dict(zip(case.unknowns, found, strict=True))


def _checked(readings: Mapping[str, Any], predictor: Predictor) -> list[Any]:
    """Check the readings and order them by sensor. One that is left out gets NaN."""
    if not readings:
        raise InputError(
            "readings is empty. Give them by sensor, as case.predict does."
        )
    for key in readings:
        check_known(key, predictor.keys, f'There is no sensor "{key}".')
    arrays = []
    for key, count in zip(predictor.keys, np.diff((0, *predictor.ends)), strict=True):
        given = jnp.asarray(readings.get(key, np.full(count, np.nan)), float)
        if given.shape != (count,):
            raise InputError(
                f'The readings of "{key}" have the shape {given.shape}, and the case '
                f"has {count} times. Mark a missing one with NaN. For many samples, "
                "use jax.vmap."
            )
        arrays.append(given)
    return arrays


@program("layout", "loss")
def _estimates(
    measured: list[jax.Array],
    experiments: Experiments,
    known: Mapping[str, Any],
    plan: Plan,
    *,
    layout: Layout,
    loss: str,
) -> list[jax.Array]:
    def model(x: jax.Array, parts: tuple[Experiments, Mapping[str, Any]]) -> jax.Array:
        shares = [Share.of(owner, layout.names, parts[1]) for owner in layout.owners]
        return joined_readings(*parts[0], shares, x)

    joined = jnp.concatenate(measured)
    return list(estimates(model, (experiments, known), joined, plan, layout.ends, loss))
