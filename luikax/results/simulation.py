"""What a simulation gave."""

from dataclasses import dataclass, field

from luikax.errors import Notice
from luikax.inverse.arrays import PerReading
from luikax.results.case import HasDescription


@dataclass(frozen=True, eq=False)
class SimulationRecord:
    """The numbers of a `luikax.Simulation`, whose docstring explains them."""

    times: dict[str, PerReading] = field(repr=False)
    readings: dict[str, PerReading] = field(repr=False)
    warnings: tuple[Notice, ...]
    case: HasDescription
