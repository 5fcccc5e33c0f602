"""A physical model of some weighed runs, as plain records."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from luikax.case.library import MaterialFile
from luikax.errors import Notice
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.prior_effect import PriorEffect
from luikax.results.prediction import Member, ReadingErrors, Trend
from luikax.runs.run import PerRow, Run

# A case, or some of its tables, shaped as its TOML is.
Document = dict[str, Any]


@dataclass(frozen=True)
class Study:
    """The runs, the material and the priors from which a study's cases are built."""

    material: MaterialFile
    runs: tuple[Run, ...]
    # As [parameters] in a case, with all that any candidate needs.
    parameters: dict[str, Any]


class Features(NamedTuple):
    """What a candidate adds to heat and moisture in a rigid piece with no skin."""

    limited_air: bool
    shrinkage: bool
    skin: bool

    @property
    def name(self) -> str:
        words = ("limited air", "shrinkage", "skin")
        added = (word for word, has in zip(words, self, strict=True) if has)
        return " + ".join(["coupled", *added])


@dataclass(frozen=True)
class Property:
    """A property of the material, over all the models that the readings allow."""

    value: float
    low: float
    high: float
    # "determined", "weak" or "undetermined".
    status: str
    unit: str
    # Where it holds, in °C and kg/kg.
    temperature: float
    moisture: float
    # The depth, at the start, from the surface to the wettest place, in m.
    length: float
    # The one measurement that would set it, if the readings do not.
    needs: str | None


@dataclass(frozen=True)
class CandidateScore:
    """How well one candidate model fits.

    Its RMS errors are shares of the initial water.
    """

    name: str
    rms: float
    # None for a lone run.
    held_out_rms: float | None
    aicc: float | None
    # Its share in a prediction.
    weight: float
    converged: bool


@dataclass(frozen=True)
class RunScore:
    name: str
    rms: float
    held_out_rms: float | None


@dataclass(frozen=True, repr=False, eq=False)
class PhysicalRecord:
    """The numbers of a `luikax.PhysicalModel`, whose docstring explains them."""

    model: str
    verdict: str
    converged: bool
    rms: float
    held_out_rms: float | None
    level: float
    properties: dict[str, Property]
    parameters: dict[str, Estimate]
    priors: dict[str, PriorEffect]
    # The share of the drying time that each resistance accounts for.
    pace: dict[str, float]
    scatter: float
    candidates: tuple[CandidateScore, ...]
    runs: tuple[RunScore, ...]
    assumed: tuple[str, ...]
    warnings: tuple[Notice, ...]
    # The rest serves luikax itself.
    # The reported model's case of all the runs, and the template of any new run's.
    case: Document
    template: Document
    material: MaterialFile
    weighed: tuple[Run, ...]
    members: tuple[Member, ...]
    trends: tuple[Trend, ...]
    # Of a new run's weighings and temperature, beside its pace, as shares of a range.
    errors: ReadingErrors
    temperature_errors: ReadingErrors | None
    # The chosen model, at each run's readings.
    fitted: tuple[PerRow, ...]
    inputs: tuple[Path, ...] = ()
