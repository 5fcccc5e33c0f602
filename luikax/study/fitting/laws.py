"""The fitted laws, with bands, over the states that the sample went through."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from luikax.case.description import Material, Setup
from luikax.case.expressions import ByDirection
from luikax.case.fit import LAWS
from luikax.case.formulas import law_key
from luikax.case.ownership import seen_by
from luikax.errors import listing
from luikax.inverse.uncertainty.intervals import Uncertainty, limits
from luikax.inverse.unknown import whole_names
from luikax.results.bands import LawBand
from luikax.results.fit import Origin
from luikax.study.fitting.derived import law_quantity, variables

# Enough for a smooth line.
POINTS = 80
# A variable that moved less than this was as good as constant. T is in kelvins.
_LEAST_RANGE = {"T": 0.5, "X": 1e-6, "aw": 1e-6}


@dataclass
class _FittedLaw:
    """A law that holds an unknown, and where it is used."""

    key: str
    material: Material
    experiments: list[str] = field(default_factory=list)
    # The names of its regions, or else of its experiments.
    places: list[str] = field(default_factory=list)


def law_bands(origin: Origin, uncertainty: Uncertainty, level: float) -> list[LawBand]:
    """The band of each law against each variable, with any other at mid-range."""
    if origin.case is None:
        return []
    laws = _fitted_laws(origin, set(whole_names(uncertainty.information.names)))
    counts = Counter(law.key for law in laws)
    bands: list[LawBand] = []
    for law in laws:
        where = listing(law.places) if counts[law.key] > 1 else ""
        bands += _bands_of(law, where, origin, uncertainty, level)
    return bands


def _fitted_laws(origin: Origin, unknowns: set[str]) -> list[_FittedLaw]:
    """The laws that hold an unknown. Those that are written alike count as one."""
    experiments = origin.description().experiments
    laws: dict[Hashable, _FittedLaw] = {}
    for name in origin.visited:
        # The full name of each unknown that this experiment's formulas can name.
        seen = seen_by(name, {each: each for each in unknowns})
        for key, material, place in _laws_in(experiments[name].setup, name):
            written = getattr(material, key)
            if written is None or written.names.isdisjoint(seen):
                continue
            held = frozenset(seen[each] for each in written.names & seen.keys())
            identity = (key, law_key(written), held)
            law = laws.setdefault(identity, _FittedLaw(key, material))
            law.experiments.append(name)
            if place and place not in law.places:
                law.places.append(place)
    return list(laws.values())


def _laws_in(setup: Setup, experiment: str) -> Iterator[tuple[str, Material, str]]:
    """Each law's key, a material in which it has one direction, and its place."""
    for region in setup.regions:
        place = region.name or experiment
        for key in LAWS:
            if not isinstance(getattr(region.material, key), ByDirection):
                yield key, region.material, place
                continue
            for direction, coordinate in enumerate(setup.shape.coordinates):
                along = f"{place} along {coordinate}".strip()
                yield key, region.material.along(direction), along


def visited_activities(
    material: Material, experiments: list[str], origin: Origin, uncertainty: Uncertainty
) -> tuple[float, float]:
    """The water activity of the driest and of the wettest state, at the middle T."""
    ranges = origin.visited_ranges(experiments)
    extremes = {"T": np.mean(ranges["T"]), "X": np.array(ranges["X"])}
    known = origin.description().values
    isotherm = law_quantity(material, "water_activity", known, extremes, experiments[0])
    (driest, wettest), _ = isotherm.linearise(uncertainty)
    return driest, wettest


def _bands_of(
    law: _FittedLaw, where: str, origin: Origin, uncertainty: Uncertainty, level: float
) -> Iterator[LawBand]:
    known = origin.description().values
    experiment = law.experiments[0]
    names = variables(law.material, law.key)
    ranges = origin.visited_ranges(law.experiments)
    if "aw" in names:
        ranges["aw"] = visited_activities(
            law.material, law.experiments, origin, uncertainty
        )
    for variable in names:
        first, last = ranges[variable]
        if not last - first > _LEAST_RANGE[variable]:
            continue
        points = np.linspace(first, last, POINTS)
        others = [name for name in names if name != variable]
        fixed = {name: float(np.mean(ranges[name])) for name in others}
        state = {**fixed, variable: points}
        quantity = law_quantity(law.material, law.key, known, state, experiment)
        values, gradients = quantity.linearise(uncertainty)
        errors = uncertainty.information.propagate(gradients)
        half_widths = uncertainty.quantile(level) * errors
        low, high = limits(values, half_widths, quantity.positive)
        if (drawn := quantity.posterior_limits(uncertainty, level)) is not None:
            low, high = drawn
        yield LawBand(
            law=law.key,
            where=where,
            unit=quantity.unit,
            variable=variable,
            held=fixed,
            points=points,
            value=values,
            low=low,
            high=high,
        )
