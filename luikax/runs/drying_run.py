"""The readings of one drying run, as `curve` understood them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
from jaxtyping import Int

from luikax.errors import Notice
from luikax.runs.run import Conditions, PerRow, Series

# The places of some rows.
Rows: TypeAlias = Int[np.ndarray, " rows"]

# The units of time in which thin-layer models are stated.
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class MeasuredCurve:
    """One column's readings in order of time, and the levels that make them a ratio.

    MR = (reading − end) / (start − end)
    """

    # In seconds.
    times: PerRow
    # In SI, less any tare.
    readings: PerRow
    # What they are, as `ColumnReadings` says.
    scale: str
    start: float
    end: float
    # A level that is not known is a stand-in, which the diffusion models then fit.
    start_known: bool = False
    end_known: bool = False
    # The reading of a bone-dry sample, or less.
    lowest_end: float = -np.inf
    dry_mass: float | None = None
    # On dry basis, if it can be known.
    moisture: PerRow | None = None
    assumptions: tuple[str, ...] = ()
    # The reading at time 0, where a result needs it and the first row is later.
    estimated_start: float | None = None

    @property
    def ratio(self) -> PerRow:
        return (self.readings - self.end) / (self.start - self.end)

    @property
    def origin(self) -> float:
        """The time at which the moisture ratio is 1."""
        return 0.0 if self.start_known else float(self.times[0])

    def reading_at(self, ratio: float) -> float:
        return self.end + ratio * (self.start - self.end)

    def moisture_at(self, ratio: float) -> float | None:
        """The moisture at a ratio. It is linear in the readings, so two rows do."""
        if self.moisture is None:
            return None
        low = self.readings.argmin()
        high = self.readings.argmax()
        slope = (self.moisture[high] - self.moisture[low]) / np.ptp(self.readings)
        above_lowest = self.reading_at(ratio) - self.readings[low]
        moisture = float(self.moisture[low] + slope * above_lowest)
        # A dry sample is to read 0, and not -0 or -1e-17.
        return round(moisture, 12) + 0.0


@dataclass(frozen=True)
class RunSource:
    """Where a run's readings came from."""

    # As messages name it: the file, its sheet, and the part that was selected.
    name: str
    # None for columns that were given in Python.
    path: Path | None
    checksum: str
    # One line on the columns, units and rows that were taken.
    summary: str
    columns: tuple[str, ...]
    # The keys with which a case reads the same numbers from the file: those of [data]
    # but `file`, and those of a sensor, which are None if no sensor can.
    data_keys: dict[str, object]
    sensor_keys: dict[str, str] | None
    # The value by which its rows were selected, for each column of labels.
    where: dict[str, str] = field(default_factory=dict)
    # By header, what other columns hold throughout the run, if it may be a condition.
    settings: dict[str, float | str] = field(default_factory=dict)
    # The name that the user gave it.
    label: str = ""

    @property
    def short_name(self) -> str:
        """Its label, or else its name without the file's folder."""
        if self.label or self.path is None:
            return self.label or self.name
        return self.name.replace(str(self.path), self.path.name)


@dataclass(frozen=True)
class DryingRun:
    """One curve, or several replicates that are fitted together."""

    source: RunSource
    conditions: Conditions
    curves: tuple[MeasuredCurve, ...]
    # The readings of anything but the water, by the names in SERIES.
    series: dict[str, Series]
    # A key of SECONDS.
    time_unit: str
    assumptions: tuple[str, ...]
    warnings: tuple[Notice, ...]
    # Whether the user asked to fit every reading, however far off.
    keeps_outliers: bool = False

    @property
    def times(self) -> PerRow:
        """The times in seconds. Here and below, the replicates stand end to end."""
        return np.concatenate([curve.times for curve in self.curves])

    @property
    def model_times(self) -> PerRow:
        """The times that the thin-layer models see, in `time_unit`."""
        elapsed = [curve.times - curve.origin for curve in self.curves]
        return np.concatenate(elapsed) / SECONDS[self.time_unit]

    @property
    def ratio(self) -> PerRow:
        return np.concatenate([curve.ratio for curve in self.curves])

    @property
    def moisture(self) -> PerRow | None:
        known = [curve.moisture for curve in self.curves if curve.moisture is not None]
        return np.concatenate(known) if known else None


def run_names(runs: Sequence[DryingRun]) -> list[str]:
    """A name for each run, and no two alike."""
    names = [run.source.short_name for run in runs]
    if len(set(names)) == len(names):
        return names
    return [f"{name} ({number})" for number, name in enumerate(names, 1)]
