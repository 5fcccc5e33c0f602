"""`Case.estimate`: a whole fit of a case as a pure JAX function of its readings."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from luikax.case.arrays import assembled, unpacked
from luikax.case.description import Description
from luikax.case.section import is_traced
from luikax.errors import InputError, check_known
from luikax.inverse.estimator import Plan, estimates
from luikax.inverse.optimisers.linear_model import Limits
from luikax.inverse.prior import Priors
from luikax.inverse.uncertainty.bootstrap import batches_of_fits
from luikax.inverse.unknown import Transform
from luikax.runtime.batches import for_each
from luikax.runtime.programs import program
from luikax.study.predictor import Experiments, Layout, Predictor, Prepared, readings_of


def estimate_case(predictor: Predictor, readings: Mapping[str, Any]) -> dict[str, Any]:
    case = predictor.case
    prepared = predictor.prepared()
    unknowns = case.estimated
    low, high, guess = np.array(
        [(each.low, each.high, each.guess) for each in unknowns]
    ).T
    plan = Plan(
        start=np.clip(guess, low, high),
        limits=Limits(low, high, Transform.of(unknowns).logarithmic),
        priors=Priors.of(each.prior for each in unknowns),
        stated_noise=np.array(
            [case.sensors[key].noise or np.nan for key in prepared.keys]
        ),
        accuracy=prepared.model.accuracy,
    )
    names = tuple(each.name for each in unknowns)
    shared = (prepared.experiments, case.values, plan)
    options = {"layout": prepared.layout, "names": names, "loss": case.fit.loss}
    measured = _checked(readings, prepared)
    if measured.ndim == 1:
        with prepared.placed(measured):
            found = _estimates(shared, measured, **options)
        return _by_name(case, names, found)
    if any(map(is_traced, jax.tree.leaves((shared, measured)))):
        found = jax.vmap(lambda own: _estimates(shared, own, **options))(measured)
    else:
        batches = batches_of_fits(
            prepared.model, measured.shape[1], len(names), len(measured)
        )
        found = batches.run_apart(
            _of_each, shared, lambda members: measured[members], **options
        )
    return jax.vmap(partial(_by_name, case, names))(found)


def _by_name(case: Description, names: tuple[str, ...], x: jax.Array) -> dict[str, Any]:
    values = assembled(case.values | dict(zip(names, jnp.unstack(x), strict=True)), jnp)
    return unpacked({name: values[name] for name in case.unknowns})


def _checked(readings: Mapping[str, Any], prepared: Prepared) -> Any:
    """The readings of all the sensors, end to end. One that is left out gets NaN."""
    if not readings:
        raise InputError(
            "readings is empty. Give them by sensor, as case.predict does."
        )
    for key in readings:
        check_known(key, prepared.keys, f'There is no sensor "{key}".')
    xp = jnp if any(map(is_traced, jax.tree.leaves(dict(readings)))) else np
    given = {key: xp.asarray(each, float) for key, each in readings.items()}
    samples = next(iter(given.values())).shape[:-1][:1]
    arrays = []
    counts = np.diff((0, *prepared.layout.ends))
    for key, count in zip(prepared.keys, counts, strict=True):
        arrays.append(given.get(key, np.full((*samples, count), np.nan)))
        if arrays[-1].shape != (*samples, count) or 0 in samples:
            raise InputError(
                f'The readings of "{key}" have the shape {arrays[-1].shape}, and the '
                f"case has {count} times. Mark a missing one with NaN. For many "
                "samples, give every sensor a row for each."
            )
    return xp.concatenate(arrays, axis=-1)


@program("layout", "names", "loss")
def _estimates(
    shared: tuple[Experiments, Mapping[str, Any], Plan],
    measured: jax.Array,
    *,
    layout: Layout,
    names: tuple[str, ...],
    loss: str,
) -> jax.Array:
    def model(x: jax.Array, parts: tuple[Experiments, Mapping[str, Any]]) -> jax.Array:
        return readings_of(*parts, layout.owners, names, x)

    *parts, plan = shared
    return estimates(model, tuple(parts), measured, plan, layout.ends, loss)


@program("layout", "names", "loss", "devices")
def _of_each(shared: Any, samples: jax.Array, *, devices: int, **options: Any) -> Any:
    return for_each(partial(_estimates, **options), shared, samples, devices)
