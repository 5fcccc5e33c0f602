"""The temperatures of a table's runs, where its headers or its columns state them."""

import re
from collections.abc import Sequence

import numpy as np

from luikax.io.tables import Table
from luikax.io.tables.headers import (
    bare_name,
    names_spread,
    names_time,
    plainly_written,
)
from luikax.io.tables.vocabulary import mentions, words
from luikax.io.units import is_unit, to_si
from luikax.runs.amounts import STEADY_RANGE, usual_range

# In K. Runs closer than this were meant to be at one temperature.
_LEAST_SPREAD = 3.0
# In °C. A number with no degree sign is a temperature only within this range: "2C"
# and a "T" of 1, 2 and 3 label treatments.
_USUAL_RANGE = (15.0, 250.0)
# A lower number before a K is no temperature, and nor is one as far below 0 °C.
_COLDEST_KELVINS = 150.0
_NUMBER = r"\d+(?:[.,]\d+)?"
# A minus sign stands apart from the word before it: "EMC-25C" is at 25 °C. The number
# may begin a range, as in "24-26 °C", or have a tolerance, as in "(25 ± 1) °C".
_IN_HEADER = re.compile(
    rf"(?<![\d.,±])(?P<sign>(?<![^\s_(\[=:@,;])[-−])?(?P<number>{_NUMBER})"
    rf"(?: ?[-–~] ?(?P<upper>{_NUMBER})|(?: ?°)? ?(?:±|\+ ?/? ?-) ?{_NUMBER}\)?)?"
    r"[ _]?(?P<degree>°|deg(?:rees?)?\.?|o)?[ _]?"
    r"(?P<scale>[CFK])(?:elsius)?(?![^\W\d_])",
    re.IGNORECASE,
)
_DRYER_WORDS = frozenset({"t", "oven", "dryer", "drier", "setpoint"})
# Temperatures that are not that of the drying air.
_OTHER_WORDS = frozenset({"room", "ambient", "outside", "lab", "dew", "wet", "initial"})


def temperature_in(header: str, may_be_cold: bool = False) -> float | None:
    """The temperature in °C of a header such as "MR_50C" or "Mass at 333 K (g)".

    With `may_be_cold`, "5C" is a temperature too, and not a label.
    """
    match = _IN_HEADER.search(plainly_written(header))
    if match is None:
        return None
    number = float(match["number"].replace(",", ".")) * (-1 if match["sign"] else 1)
    if match["upper"]:
        upper = float(match["upper"].replace(",", "."))
        # "Run 1-40 °C" is no range.
        number = (number + upper) / 2 if 0 < upper - number <= STEADY_RANGE else upper
    scale = match["scale"].upper()
    if number < (_COLDEST_KELVINS if scale == "K" else -_COLDEST_KELVINS):
        return None
    celsius = float(to_si(np.array(number), scale, "temperature"))
    return celsius if match["degree"] or may_be_cold or _is_usual(celsius) else None


def without_temperature(header: str) -> str:
    return _IN_HEADER.sub("", plainly_written(header))


def columns_by_temperature(table: Table) -> list[str]:
    """The columns of readings, if their headers differ in a temperature alone."""
    if sum(map(names_time, table.names)) != 1:
        return []
    of_numbers = table.unused()
    headers = {
        f"column {place}": header
        for place, header in enumerate(table.names, 1)
        if header in of_numbers and not (names_time(header) or names_spread(header))
    }
    temperatures = set(map(temperature_in, headers.values()))
    rests = set(map(without_temperature, headers.values()))
    if None in temperatures or len(temperatures) < 2 or len(rests) > 1:
        return []
    return list(headers)


def temperature_column(tables: Sequence[Table], labels: Sequence[str]) -> str | None:
    """The one column that plainly holds each run's temperature, if there is one.

    One of the `labels`, by which the runs were told apart, comes first. Next is a
    column that is constant in each run, and last a logged one that is steady.
    """
    columns = [
        header
        for header in tables[0].names
        if all(_holds_temperatures(table, header) for table in tables)
    ]
    ranges = {}
    for column in columns:
        readings = [table.peek(column) for table in tables]
        if np.ptp([np.nanmedian(each) for each in readings]) >= _LEAST_SPREAD:
            ranges[column] = max(usual_range(each) for each in readings)
    among_labels = [column for column in ranges if column in labels]
    constant = [column for column in ranges if ranges[column] == 0]
    steady = [column for column in ranges if ranges[column] <= STEADY_RANGE]
    found = among_labels or constant or steady
    return found[0] if len(found) == 1 else None


def sample_temperature_column(table: Table) -> str | None:
    """The one column that plainly holds a log of the sample's own temperature."""
    found = [
        header
        for header in table.names
        if mentions(header, "body")
        and not mentions(header, "air")
        and (_DRYER_WORDS - {"t"}).isdisjoint(words(header))
        and _holds_temperatures(table, header)
        and usual_range(table.peek(header)) > 0
    ]
    return found[0] if len(found) == 1 else None


def _holds_temperatures(table: Table, header: str) -> bool:
    if table.names.count(header) != 1 or not _OTHER_WORDS.isdisjoint(words(header)):
        return False
    readings = table.peek(header)
    if np.isnan(readings).all():
        return False
    unit = table.unit(header, "temperature")
    if unit:
        return is_unit(unit, "temperature")
    if mentions(header, "temperature"):
        return True
    names_dryer = " ".join(words(bare_name(header))) in _DRYER_WORDS
    return names_dryer and _is_usual(float(np.nanmedian(readings)))


def _is_usual(celsius: float) -> bool:
    return _USUAL_RANGE[0] <= celsius <= _USUAL_RANGE[1]
