"""Ranks extra sensors by what each would add."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from luikax.case.describe import describe
from luikax.case.description import Description, Experiment, Probe, Sensor, Setup
from luikax.case.document import overlay
from luikax.case.expressions import Law
from luikax.case.formulas import number, plain_value
from luikax.case.ownership import seen_by
from luikax.case.shapes import DISC, SLAB
from luikax.errors import Notice
from luikax.inverse.design import criterion
from luikax.results.planning import Candidate
from luikax.study.planning.forecast import (
    ASSUMED_NOISE,
    Forecast,
    errors_by_name,
    forecast,
)

# The usual places for a sensor, as shares of the body's size.
_SLAB_PLACES = {"bottom": 0.0, "middle": 0.5, "top": 1.0}
_ROUND_PLACES = {"centre": 0.0, "half radius": 0.5, "surface": 1.0}
_BOX_PLACES = {"centre": 0.5}

ExtraSensors = list[tuple[Sensor, Probe]]


def ranked(
    description: Description,
    base: Forecast,
    candidates: Mapping[str, Any] | None,
    criterion_name: str,
) -> tuple[list[Candidate], list[Notice]]:
    """The candidates, best first, and any warning. The case is at the base's values."""
    if candidates:
        extras = _stated_sensors(description, candidates)
    else:
        extras = {
            name: _usual_sensors(experiment, seen_by(name, description.values))
            for name, experiment in description.experiments.items()
        }
    experiments = {}
    keys_by_candidate: dict[str, list[str]] = {}
    for name, experiment in description.experiments.items():
        experiments[name] = _with_sensors(experiment, extras[name])
        for sensor, _ in extras[name]:
            keys_by_candidate.setdefault(sensor.name, []).append(experiment.key(sensor))
    # One solve with every candidate in place serves them all.
    extended = replace(description, experiments=experiments)
    with_all = forecast(extended, base.unknowns, base.keys)
    with_all = replace(with_all, noise=with_all.noise | base.noise)

    scored = [
        _scored(with_all, name, keys, criterion_name)
        for name, keys in keys_by_candidate.items()
    ]
    scored.sort(key=lambda pair: pair[0])
    ranking = [candidate for _, candidate in scored]
    return ranking, _assumed_noise(extended, keys_by_candidate)


def _scored(
    with_all: Forecast, name: str, keys: Sequence[str], criterion_name: str
) -> tuple[tuple[int, float], Candidate]:
    """Score a candidate, with the key that ranks it: undetermined unknowns first."""
    counted = [*with_all.keys, *keys]
    information = with_all.information_with(counted)
    scaled = with_all.jacobian * with_all.scales * with_all.weights(counted)[:, None]
    no_slopes = np.zeros((*scaled.shape, 0))
    score, _ = criterion(criterion_name, scaled, no_slopes)
    candidate = Candidate(
        name=name,
        noise=max(with_all.noise[key] for key in keys),
        log10_det=information.log10_det,
        standard_errors=errors_by_name(information),
    )
    return (len(information.undetermined), score), candidate


def _assumed_noise(
    description: Description, keys_by_candidate: Mapping[str, Sequence[str]]
) -> list[Notice]:
    sensors = description.sensors
    assumed = [
        name
        for name, keys in keys_by_candidate.items()
        if any(sensors[key].noise is None for key in keys)
    ]
    if not assumed:
        return []
    message = (
        f"A noise of {100 * ASSUMED_NOISE:g} % of the widest range of its kind is "
        f"assumed for: {', '.join(assumed)}. List [design.candidates] to state it."
    )
    return [Notice("assumed_noise", message)]


def _with_sensors(experiment: Experiment, extras: ExtraSensors) -> Experiment:
    """Add sensors. One with no noise borrows that of the first of its kind."""
    stated: dict[str, float] = {}
    for sensor in experiment.sensors:
        if sensor.noise is not None:
            stated.setdefault(sensor.measures, sensor.noise)
    sensors = list(experiment.sensors)
    probes = list(experiment.setup.probes)
    for sensor, probe in extras:
        noise = sensor.noise or stated.get(sensor.measures)
        sensors.append(replace(sensor, noise=noise))
        probes.append(probe)
    setup = replace(experiment.setup, probes=tuple(probes))
    return replace(experiment, setup=setup, sensors=tuple(sensors))


def _stated_sensors(
    description: Description, candidates: Mapping[str, Any]
) -> dict[str, ExtraSensors]:
    """The stated candidates by experiment, read and checked as any sensor is."""
    document = overlay(description.document, {"sensors": candidates, "design": None})
    source = f"{description.source}, among the design's candidates"
    described = describe(
        document, source, description.folder, data=False, is_trusted=True
    )
    extras = {}
    for name, experiment in described.experiments.items():
        pairs = zip(experiment.sensors, experiment.setup.probes, strict=True)
        extras[name] = [pair for pair in pairs if pair[0].name in candidates]
    return extras


def _usual_sensors(experiment: Experiment, values: Mapping[str, float]) -> ExtraSensors:
    """The usual probes, but for those that are read already."""

    def identity(probe: Probe) -> tuple[str | float | None, ...]:
        at = [plain_value(law, values) for law in probe.at]
        return probe.measures, probe.layer, *at

    present = set(map(identity, experiment.setup.probes))
    names = {sensor.name for sensor in experiment.sensors}
    return [
        (Sensor(name, probe.measures, noise=None, unit=""), probe)
        for name, probe in _usual_probes(experiment.setup, values).items()
        if identity(probe) not in present and name not in names
    ]


def _usual_probes(setup: Setup, values: Mapping[str, float]) -> dict[str, Probe]:
    """Temperature and moisture at a few places, the mean moisture, and the like."""
    fields = ["temperature", "moisture"] if setup.is_coupled else ["moisture"]
    others = {}
    if setup.shrinks:
        others["volume"] = Probe("volume")
    if setup.dryer is not None:
        others["temperature of the air that leaves"] = Probe("air_temperature")
        others["humidity of the air that leaves"] = Probe("air_humidity")
    places = _usual_places(setup, values)
    if not places:
        return {f"mean {field}": Probe(field) for field in fields} | others
    probes = {
        f"{field} at {name}": Probe(field, at)
        for field in fields
        for name, at in places.items()
    }
    return probes | {"mean moisture": Probe("moisture")} | others


def _usual_places(
    setup: Setup, values: Mapping[str, float]
) -> dict[str, tuple[Law, ...]]:
    """The usual places for a sensor. A mesh has none, nor has a size that needs JAX."""
    sizes = [plain_value(law, values) for law in setup.size]
    sides = [side for side in sizes if side is not None]
    if not sides or len(sides) < len(sizes):
        return {}
    if setup.shape == DISC:
        return {"centre": (number(0), number(sides[1] / 2))}
    shares = _ROUND_PLACES if setup.shape.is_one_dimensional else _BOX_PLACES
    if setup.shape == SLAB:
        shares = _SLAB_PLACES
    return {
        name: tuple(number(share * side) for side in sides)
        for name, share in shares.items()
    }
