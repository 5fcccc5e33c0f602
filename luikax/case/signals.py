"""Reads values that change with time: of the air, the surfaces and the heating."""

from collections.abc import Mapping, Sequence

import numpy as np

from luikax.case.data import Data
from luikax.case.expressions import Law, Schedule, Signal, Value
from luikax.case.section import Section
from luikax.case.values import MOISTURE, TIME, ValueKind, ValueReader
from luikax.errors import InputError

SHORTEST_PADDED = 4  # rows, so that the usual short signals share one program


class SignalReader:
    """Reads a law of time, values listed by time or by moisture, or a data column."""

    def __init__(self, values: ValueReader, data: Data) -> None:
        self.values = values
        self._data = data

    def read(
        self, table: Section, key: str, kind: ValueKind, variables: Sequence[str] = ()
    ) -> Value | None:
        """A key's law or signal, or None. A law may use `t` besides the `variables`."""
        if key not in table:
            return None
        given = table.entries[key]
        if not isinstance(given, Mapping):
            return self.values.law(table, key, kind, ("t", *variables))
        if "column" in given:
            entry = table.section(key, ("column", "unit", "between"))
            return _padded(self._logged(entry, kind))
        entry = table.section(key, ("time", "moisture", "value", "between", "column"))
        if "moisture" in entry:
            return self._scheduled(entry, kind, variables)
        return _padded(self._listed(entry, kind, variables))

    def logs_in(self, entry: Section, units: str) -> bool:
        """Whether the header of a signal's column has a unit of this kind."""
        column = entry.text("column")
        with entry.blaming("column"):
            return self._data.table_with(column).has_unit_of(column, units)

    def _scheduled(
        self, entry: Section, kind: ValueKind, variables: Sequence[str]
    ) -> Schedule:
        entry.at_most_one("moisture", "time")
        if entry.choice("between", ("lines", "steps"), default="steps") == "lines":
            entry.fail(
                "between", "a schedule by moisture goes in steps. Leave this out."
            )
        levels, level_formulas = self.values.series(entry, "moisture", MOISTURE)
        values, value_formulas = self.values.series(entry, "value", kind, variables)
        if len(values) != len(levels) + 1:
            entry.fail(
                "value",
                f"there are {len(values)} values for {len(levels)} levels of moisture. "
                f"Give {len(levels) + 1}: one for the start, and one for each level.",
            )
        if (rising := np.flatnonzero(np.diff(levels) >= 0)).size:
            earlier, later = levels[rising[0] : rising[0] + 2]
            entry.fail(
                "moisture",
                f"the levels must fall, but {later:g} follows {earlier:g}. List them "
                "from the wettest to the driest.",
            )
        return Schedule(levels, values, level_formulas, value_formulas)

    def _listed(
        self, entry: Section, kind: ValueKind, variables: Sequence[str]
    ) -> Signal:
        steps = _is_stepped(entry)
        times, time_formulas = self.values.series(entry, "time", TIME)
        values, value_formulas = self.values.series(entry, "value", kind, variables)
        if len(times) != len(values):
            entry.fail(
                "value",
                f"there are {len(values)} values for {len(times)} times. "
                "Give one for each.",
            )
        if (np.diff(times) < 0).any():
            entry.fail(
                "time", "the times are out of order. List them from first to last."
            )
        return Signal(times, values, steps, time_formulas, value_formulas)

    def _logged(self, entry: Section, kind: ValueKind) -> Signal:
        steps = _is_stepped(entry)
        column = entry.text("column")
        with entry.blaming("column"):
            table = self._data.table_with(column)
            times = self._data.times_of(table)
            values = table.values(column, kind.units, entry.text("unit") or None)
            rows = np.flatnonzero(np.isfinite(times) & np.isfinite(values))
            if rows.size == 0:
                raise InputError(f'the column "{column}" has no readings.')
            kind.check(values[rows].min())
            kind.check(values[rows].max())
        rows = rows[np.argsort(times[rows], kind="stable")]
        # A time step ends on every row, so those within a steady stretch are left out.
        changes = np.diff(values[rows]) != 0
        rows = rows[np.r_[True, changes] | np.r_[changes, True]]
        return Signal(times=times[rows], values=values[rows], steps=steps)


def _is_stepped(entry: Section) -> bool:
    return entry.choice("between", ("lines", "steps"), default="lines") == "steps"


def _padded(signal: Signal) -> Signal:
    """Repeat a signal's last row up to a power of two, so that few lengths compile."""
    count = len(signal.times)
    padded_count = max(SHORTEST_PADDED, 2 ** (count - 1).bit_length())

    def repeated(formulas: dict[int, Law]) -> dict[int, Law]:
        if count - 1 not in formulas:
            return formulas
        return formulas | dict.fromkeys(range(count, padded_count), formulas[count - 1])

    padding = (0, padded_count - count)
    return Signal(
        times=np.pad(signal.times, padding, "edge"),
        values=np.pad(signal.values, padding, "edge"),
        steps=signal.steps,
        time_formulas=repeated(signal.time_formulas),
        value_formulas=repeated(signal.value_formulas),
    )
