"""The diffusivity and its activation energy, over all the candidates that have weight.

They are those of the material's law, whatever its parameters are called, at a
typical temperature and at half the initial moisture. D is based on the lengths of the
moment, so a model that shrinks needs a lower one than a rigid model does.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from luikax.case.description import Material
from luikax.case.library import START
from luikax.case.ownership import seen_by
from luikax.io.units import ABSOLUTE_ZERO
from luikax.physics.laws import GAS_CONSTANT
from luikax.physics.material import MaterialLaws
from luikax.results.physical import Property, Study
from luikax.results.prediction import Member
from luikax.runs.run import Run
from luikax.runtime.programs import program
from luikax.spelling import option
from luikax.study.pace import drawn_errors
from luikax.study.weighings.bodies import stand_in
from luikax.study.weighings.candidates import typical_start
from luikax.study.weighings.cases import settings_of
from luikax.study.weighings.fitting import Fitter
from luikax.study.weighings.priors import experiment_name

Draws = dict[str, np.ndarray]

_DRAWS = 8000
_BOILING = 100.0  # °C; a moist sample is no hotter
# The readings determine a property if they leave under the first share of the standard
# deviation of its prior, and say next to nothing if they leave over the second.
_DETERMINED = 0.3
_UNDETERMINED = 0.8
# With less of the drying time than this, the inside hardly shows in the weighings.
_HIDDEN = 0.25
# In K. Runs over a smaller range say little of an activation energy.
_NARROW_RANGE = 15.0
# A measurement is named if it would remove this share of the variance of ln D.
_WORTH_NAMING = 0.3


def properties_of(
    fitter: Fitter, members: Sequence[Member], inside: float, level: float
) -> dict[str, Property]:
    """`inside` is the share of the drying time that diffusion accounts for."""
    study = fitter.study
    temperatures = [each["temperature"] for each in settings_of(study.runs).values()]
    start = members[0].values.get(START, typical_start(study))
    moisture = float(f"{start / 2:.3g}")
    temperature = float(round(_typical_temperature(study.runs, temperatures)))
    drawn = _draws(fitter, members)
    after, before = (
        _at_state(fitter, each, temperature, moisture)
        for each in (drawn, _prior_draws(fitter))
    )
    depths = [run.conditions.body.directions[0].depth for run in study.runs]
    tail = (1 - level) / 2
    found = {}
    for name, unit in (("diffusivity", "m^2/s"), ("activation_energy", "J/mol")):
        if not before[name].any():  # the law does not depend on the temperature
            continue
        left = np.std(after[name]) / (np.std(before[name]) or math.inf)
        status = "undetermined" if left > _UNDETERMINED else "weak"
        needs: str | None = _needed(study, drawn, after["diffusivity"], inside)
        if name == "activation_energy" and np.ptp(temperatures) < _NARROW_RANGE:
            needs = "a run in air that is 20 K warmer or cooler"
        if left < _DETERMINED:
            status, needs = "determined", None
        numbers = np.quantile(after[name], [0.5, tail, 1 - tail])
        value, low, high = (np.exp(numbers) if unit == "m^2/s" else numbers).tolist()
        state = (temperature, moisture, float(np.median(depths)))
        found[name] = Property(value, low, high, status, unit, *state, needs)
    return found


def _typical_temperature(runs: Sequence[Run], of_air: Sequence[float]) -> float:
    """That of the thermocouples half way through drying, or else of the air."""
    measured = []
    for run in runs:
        if "temperature" in run.series:
            middle = (run.readings.max() + run.readings.min()) / 2
            half_way = run.times[np.abs(run.readings - middle).argmin()]
            measured.append(np.interp(half_way, *run.series["temperature"]))
    if measured:
        return float(np.mean(measured))
    return min(float(np.mean(of_air)), _BOILING)


def _draws(fitter: Fitter, members: Sequence[Member]) -> Draws:
    """Of each unknown, on the scale on which its prior is normal."""
    generator = np.random.default_rng(0)
    names = fitter.model.names
    priors = [fitter.description.parameters[name].prior for name in names]
    on_log = np.array([[bool(each and each.logarithmic) for each in priors]])
    counts = generator.multinomial(_DRAWS, [each.weight for each in members])
    points = []
    for member, count in zip(members, counts.tolist(), strict=True):
        values = np.array([[member.values[name] for name in names]])
        errors = drawn_errors(member, count, generator)[0][:, : len(names)]
        with np.errstate(all="ignore"):
            factors = np.exp(np.nan_to_num(errors / values))
            points.append(np.where(on_log, values * factors, values + errors))
    return dict(zip(names, np.vstack(points).T, strict=True))


def _prior_draws(fitter: Fitter) -> Draws:
    generator = np.random.default_rng(1)
    found = {}
    for name in fitter.model.names:
        prior = fitter.description.parameters[name].prior
        assert prior is not None
        steps = prior.spread * generator.standard_normal(_DRAWS)
        on_log = prior.logarithmic
        found[name] = prior.centre * np.exp(steps) if on_log else prior.centre + steps
    return found


def _at_state(
    fitter: Fitter, drawn: Draws, temperature: float, moisture: float
) -> Draws:
    """At each draw, ln D and the activation energy."""
    first = experiment_name(0)
    setup = fitter.description.experiments[first].setup
    values = seen_by(first, fitter.description.values | drawn)
    values = {name: np.full(_DRAWS, each) for name, each in values.items()}
    found = _log_and_slope(
        setup.regions[0].material, values, *np.array([temperature, moisture])
    )
    log, slope = jax.device_get(found)
    body = stand_in(fitter.study.runs[0].conditions.body, setup.shape.name)
    return {
        "diffusivity": log - math.log(body.diffusivity_factor),
        "activation_energy": GAS_CONSTANT * (temperature - ABSOLUTE_ZERO) ** 2 * slope,
    }


@program()
def _log_and_slope(
    material: Material, values: Mapping[str, Any], T: jax.Array, X: jax.Array
) -> tuple[jax.Array, jax.Array]:
    def of_draw(own: Mapping[str, Any]) -> tuple[jax.Array, jax.Array]:
        def logarithm(T: jax.Array) -> jax.Array:
            return jnp.log(MaterialLaws(material, own).law("diffusivity", T, X))

        return jax.jvp(logarithm, (T,), (jnp.ones_like(T),))

    return jax.vmap(of_draw)(values)


def _needed(
    study: Study, drawn: Draws, log_diffusivity: np.ndarray, inside: float
) -> str:
    """The one measurement that would say most about the inside."""
    thicker = "a run of a sample that is twice as thick, or in much faster air"
    if inside < _HIDDEN:
        return thicker
    measured = {kind for run in study.runs for kind in run.series}
    size = "thickness" if "thickness" in study.runs[0].conditions else "radius"
    gains = {thicker: _WORTH_NAMING}
    if "size" not in measured and "shrinkage" in drawn:
        inward = drawn["shrinkage"] * (1 - drawn.get("lateral_share", 0.0))
        words = f"the sample's {size} through a run, as a column for {option(size)}"
        gains[words] = _explained(log_diffusivity, inward)
    if "temperature" not in measured:
        words = f"a thermocouple in the sample (see {option('sample_temperature')})"
        gains[words] = _explained(log_diffusivity, np.log(drawn["vapour_ratio"]))
    return max(gains, key=gains.__getitem__)


def _explained(values: np.ndarray, by: np.ndarray) -> float:
    """The share of the variance of some values that a line in others explains."""
    return float(np.corrcoef(values, by)[0, 1] ** 2) if np.ptp(by) else 0.0
