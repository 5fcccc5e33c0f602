"""When drying began, where a title above a table of time stamps says so."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from luikax.errors import InputError
from luikax.io.tables import Table
from luikax.io.tables.vocabulary import words
from luikax.runs.run import PerRow
from luikax.spelling import option

# As a share of the run: a start that is off by less does no harm.
_HARMLESS = 0.005
_START_WORDS = (
    *("start", "beg", "loaded", "commenc", "t0"),
    *("inici", "inizi", "debut", "anfang", "comienz", "comec"),
)
_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[ -][^\W\d]{3,9}[ -]\d{2,4})"
    r"\D{1,6})?(?<![\d:])(?P<clock>\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m\b)?)",
    re.IGNORECASE,
)


class Start(NamedTuple):
    # On the table's clock.
    seconds: float = 0.0
    # The assumptions behind it.
    said: tuple[str, ...] = ()


def start_in_title(table: Table, times: PerRow, is_whole: bool) -> Start:
    """A time of day in the titles of a table of time stamps, before its first row."""
    assert table.notes.time_column is not None
    first_cell = table.body.row(0)[table.notes.time_column]
    if table.time_unit or not re.search("[1-9]", first_cell):  # the times are elapsed
        return Start()
    column = f"column {table.notes.time_column + 1}"
    span = np.nanmax(times)
    doubt = None
    for line in table.notes.captions:
        for stamp in _STAMP.finditer(line):
            written, lead = _lead(table, column, stamp)
            if not 0 < lead < span:
                continue
            if is_whole and any(word.startswith(_START_WORDS) for word in words(line)):
                said = f'Drying began at {written}, as "{line}" says'
                return Start(-lead, (f"{said} (see {option('from')}).",))
            if lead > _HARMLESS * span:
                doubt = doubt or InputError(
                    f'{table.source}: "{line}" names a time {lead / 60:.4g} min before '
                    "the first row. If drying began then, give "
                    f"{option('from', written)}. If it began at the first row, give "
                    f"{option('from', 0)}."
                )
    if doubt:
        raise doubt
    return Start()


def _lead(table: Table, column: str, stamp: re.Match[str]) -> tuple[str, float]:
    """The stamp as an option takes it, and the seconds from it to the first row."""
    dated = [f"{stamp['date']} {stamp['clock']}"] if stamp["date"] else []
    for written in (*dated, stamp["clock"]):
        with suppress(InputError):
            since = table.window(written, None, column).times()
            return written, float(np.nanmin(since))
        with suppress(InputError):  # it is after the last row, or the rows have no date
            table.window(None, written, column)
            break
    return "", 0.0
