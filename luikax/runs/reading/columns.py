"""Which column of a table is the drying curve, and what it measures."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from luikax.errors import InputError
from luikax.io.tables import Table
from luikax.io.tables.headers import bare_name, header_unit, names_spread, names_time
from luikax.io.tables.vocabulary import is_word, mentions, words
from luikax.io.units import basis_of, is_scaled, is_unit, states_basis, to_si
from luikax.runs.reading.options import CurveOptions
from luikax.runs.run import PerRow
from luikax.spelling import option

# What a column measures if nothing says.
UNNAMED = "reading"

# X/X0 and M/M0, without their punctuation.
_RATIO_SYMBOLS = ("xx0", "mm0", "xxo", "mmo")
_RATIO_ABBREVIATIONS = frozenset({"mr", "xr", "ru", "rx"})
# These mark a column that was worked out from the curve, and is not the curve.
_DERIVED_WORDS = frozenset({"rate", "ln", "log"})
_MODEL_WORDS = frozenset(
    {"model", "fit", "fitted", "predicted", "pred", "calc", "calculated"}
)
# A curve's readings correlate at least this well with the order of their times.
_LEAST_TREND = 0.5
# Another run of the same quantity correlates at least this well with the one chosen,
# and its largest reading is within this factor.
_LEAST_LIKENESS = 0.8
_LIKE_SIZE = 2.0
# A moisture content correlates at least this well with the sample's mass.
_IN_STEP = 0.98
# A first reading below this share of the last is 0.
_NEAR_ZERO = 0.02


def choose_columns(
    table: Table, named: Sequence[str], times: PerRow, options: CurveOptions
) -> tuple[tuple[str, ...], str]:
    """The columns, and what they measure: one of MEASURES, or UNNAMED."""
    stated = options.measures or _meaning_of_unit(options.unit or "")
    wanted = stated or ("mass" if options.needs_masses else "")
    columns = tuple(named) or (_find_column(table, times, wanted),)
    if not named:
        _refuse_runs_beside(table, columns[0])
    meanings = [stated or _meaning(table, column) for column in columns]
    if len(set(meanings)) > 1:
        raise InputError(
            f"{table.source}: replicates must measure the same thing, but these are "
            f"{', '.join(meanings)}. Choose others with {option('column')}, or say "
            f"what all of them are with {option('measures')}."
        )
    if meanings[0] in ("moisture", UNNAMED) and not options.measures:
        _refuse_dry_matter(table, columns[0])
    if meanings[0] == "moisture" and not options.measures:
        _refuse_loss_headed_moisture(table, columns[0], options.unit)
    if meanings[0] == UNNAMED and options.needs_masses:
        return columns, "mass"
    return columns, meanings[0]


def _refuse_dry_matter(table: Table, column: str) -> None:
    """The share of dry matter rises as a sample dries, but not as the water falls."""
    name = bare_name(table.header(column))
    is_of_solids = mentions(name, "solids") or any(
        is_word(word, "dry") and word != "db" for word in words(name)[:1]
    )
    values = table.peek(column)
    values = values[np.isfinite(values)]
    names_water = mentions(name, "moisture") or "basis" in words(name)
    if is_of_solids and not names_water and values.size and values[-1] > values[0] > 0:
        raise InputError(
            f'{table.source}, column "{table.header(column)}" seems to be the share of '
            'dry matter. Write 100 % less that share, under "Moisture (% wb)", or say '
            f"what it is with {option('measures')}."
        )


def _refuse_loss_headed_moisture(table: Table, column: str, unit: str | None) -> None:
    """A moisture analyser shows as "% moisture" the water that has been driven off."""
    unit = unit or table.unit(column, "moisture")
    values = table.peek(column)
    values = values[np.isfinite(values)]
    if not is_scaled(unit) or basis_of(unit) == "dry" or not values.size:
        return
    if abs(values[0]) < _NEAR_ZERO * values[-1]:
        raise InputError(
            f'{table.source}, column "{table.header(column)}" rises from 0. If it is '
            "the loss that a moisture analyser shows, give "
            f"{option('measures', 'loss')}. If the sample takes up water, give "
            f"{option('measures', 'moisture')}."
        )


def _refuse_runs_beside(table: Table, chosen: str) -> None:
    """Stop if the next columns name no quantity, and hold curves like this one.

    A merged heading leaves its name over the first of its columns only.
    """
    header = table.header(chosen)
    if table.names.count(header) > 1:
        return
    first = table.names.index(header) + 1
    following = range(first + 1, len(table.names) + 1)
    places = list(
        takewhile(lambda place: _is_like(table, f"column {place}", chosen), following)
    )
    if not places:
        return
    others = ", ".join(f'"{table.names[place - 1]}"' for place in places)
    every = option("column", [first, *places])
    raise InputError(
        f'{table.source}: beside "{header}", {others} may hold more runs or '
        f"replicates. To use them all, give {every} with {option('measures')} and "
        f"{option('unit')}, and a {option('temperature')} for each if they differ. To "
        f"use the first alone, give {option('column', first)}."
    )


def _is_like(table: Table, column: str, chosen: str) -> bool:
    header = table.header(column)
    if header not in table.unused() or names_spread(header):
        return False
    is_named = names_time(header) or mentions(header, "temperature")
    is_named |= not (_DERIVED_WORDS | _MODEL_WORDS).isdisjoint(words(header))
    if is_named or table.unit(column, "mass") or _meaning(table, column) != UNNAMED:
        return False
    if _correlation(table, column, chosen) <= _LEAST_LIKENESS:
        return False
    sizes = [np.nanmax(np.abs(table.peek(each))) for each in (column, chosen)]
    return bool(max(sizes) < _LIKE_SIZE * min(sizes))


def by_name_or_number(table: Table, column: str) -> str:
    """A column's full header, or its place if the header repeats."""
    column = table.named(column)
    header = table.header(column)
    return header if table.names.count(header) == 1 else column


def _meaning_of_unit(unit: str) -> str:
    if is_unit(unit, "mass"):
        return "mass"
    if states_basis(unit) or ("/" in unit and is_unit(unit, "moisture")):
        return "moisture"
    return ""


def _meaning(table: Table, column: str) -> str:
    header = table.header(column)
    if mentions(header, "loss"):
        return "loss"
    if mentions(header, "ratio") or "".join(words(header)) in _RATIO_SYMBOLS:
        return "moisture_ratio"
    for unit in (header_unit(header, "moisture"), table.unit(column, "mass")):
        if meaning := _meaning_of_unit(unit):
            return meaning
    unit = table.unit(column, "moisture")
    if unit and not is_unit(unit, "moisture"):
        return UNNAMED
    is_moisture = mentions(header, "moisture") and not mentions(header, "air")
    # In "Moisture (% by weight)" the mass is only what the percentage is of.
    if mentions(header, "mass") and not (is_moisture and _is_content(header)):
        return "mass"
    if is_moisture or words(bare_name(header))[:1] == ["x"]:
        return "moisture"
    return UNNAMED


def _is_content(header: str) -> bool:
    """Whether a header that names both water and mass is of a share, and not a mass."""
    marks = ("%", "/", "content", "fraction", "percent", "pct")
    return any(mark in header.casefold() for mark in marks)


def _find_column(table: Table, times: PerRow, wanted: str) -> str:
    headers = [header for header in table.unused() if not names_time(header)]
    headers = [header for header in headers if not names_spread(header)] or headers
    # By place, since headers may repeat.
    meanings = {
        f"column {place}": _meaning(table, f"column {place}")
        for place, header in enumerate(table.names, 1)
        if header in headers and _DERIVED_WORDS.isdisjoint(words(header))
    }
    if len(headers) == 1 and meanings:
        is_of_air = mentions(headers[0], "temperature") or mentions(headers[0], "air")
        if not is_of_air:
            return headers[0]
    meanings = {
        column: meaning
        for column, meaning in meanings.items()
        if meaning != UNNAMED and not _is_another_ratio(table.header(column), meaning)
    }
    for meaning, candidates in _in_order_of_preference(table, meanings, times, wanted):
        curves = [each for each in candidates if _follows_time(table.peek(each), times)]
        if wanted and not curves:
            curves = candidates
        if curves:
            return by_name_or_number(table, _only_one(table, curves, meaning))
    if len(meanings) == 1:
        return by_name_or_number(table, next(iter(meanings)))
    raise InputError(
        f"{table.source}: no column is plainly a mass, a moisture content or a "
        f"moisture ratio. Name it with {option('column')}, and repeat "
        f"{option('column')} if each run has its own. The columns are: "
        f"{'; '.join(table.names)}." + table.advice_on_encoding()
    )


def _is_another_ratio(header: str, meaning: str) -> bool:
    """Whether it is a ratio of volumes, say, or the humidity ratio of the air."""
    if meaning != "moisture_ratio" or "".join(words(header)) in _RATIO_SYMBOLS:
        return False
    is_abbreviated = not _RATIO_ABBREVIATIONS.isdisjoint(words(header))
    is_bare = is_word(bare_name(header), "ratio")
    return not (is_abbreviated or is_bare or mentions(header, "moisture"))


def _in_order_of_preference(
    table: Table, meanings: dict[str, str], times: PerRow, wanted: str
) -> list[tuple[str, list[str]]]:
    """Groups of columns with what they measure, those that need least assumed first."""

    def measuring(meaning: str) -> list[str]:
        return [column for column, each in meanings.items() if each == meaning]

    if wanted:
        return [(wanted, measuring(wanted))]
    masses = [
        each for each in measuring("mass") if _follows_time(table.peek(each), times)
    ]
    with_unit = [
        each
        for each in measuring("moisture")
        if table.unit(each, "moisture") and _is_of_sample(table, each, masses)
    ]
    return [
        ("moisture_ratio", measuring("moisture_ratio")),
        ("moisture", with_unit),
        ("mass", measuring("mass")),
        (
            "moisture",
            [
                each
                for each in measuring("moisture")
                if not table.unit(each, "moisture")
            ],
        ),
        ("moisture", measuring("moisture")),
        ("loss", measuring("loss")),
    ]


def _is_of_sample(table: Table, moisture: str, masses: Sequence[str]) -> bool:
    """Whether a moisture is surely the sample's own, and says more than the masses do.

    The air's humidity may be headed as a moisture, and so may an analyser's loss.
    """
    unit = table.unit(moisture, "moisture")
    if not masses:
        return bool(table.basis(moisture)) or not is_scaled(unit)
    likeness = max(_correlation(table, moisture, mass) for mass in masses)
    if states_basis(unit):
        is_loss = is_scaled(unit) and likeness < -_LEAST_LIKENESS
        return not is_loss and not _belies(table, moisture, masses[0])
    return likeness > _LEAST_LIKENESS and bool(
        table.basis(moisture) or (not is_scaled(unit) and likeness > _IN_STEP)
    )


def _belies(table: Table, moisture: str, mass: str) -> bool:
    """Whether the mass falls far more than a moisture on dry basis allows.

    It is m_dry (1 + X) and any tray, so its intercept is at least its slope.
    """
    unit = table.unit(moisture, "moisture")
    if basis_of(unit) != "dry" or _correlation(table, moisture, mass) < _IN_STEP:
        return False
    pair = np.array([to_si(table.peek(moisture), unit, "moisture"), table.peek(mass)])
    moistures, masses = pair[:, ~np.isnan(pair).any(axis=0)]
    slope, intercept = np.polyfit(moistures, masses, 1)
    return bool(0 < intercept < slope / 2)


def _correlation(table: Table, first: str, second: str) -> float:
    """The correlation of two columns, or 0 if either hardly changes."""
    pair = np.array([table.peek(first), table.peek(second)])
    pair = pair[:, ~np.isnan(pair).any(axis=0)]
    if min(len(np.unique(readings)) for readings in pair) < 3:
        return 0.0
    return float(np.corrcoef(pair)[0, 1])


def _only_one(table: Table, columns: list[str], meaning: str) -> str:
    """The only column, or the only one named plainly, or the only one on dry basis."""
    word = "ratio" if meaning == "moisture_ratio" else meaning
    plain = [each for each in columns if is_word(bare_name(table.header(each)), word)]
    not_wet = [
        each
        for each in columns
        if "wb" not in "".join(words(table.unit(each, "moisture")))
    ]
    for choice in (columns, plain, not_wet):
        if len(choice) == 1:
            return choice[0]
    headers = ", ".join(f'"{table.header(column)}"' for column in columns)
    raise InputError(
        f"{table.source} has several columns of {meaning.replace('_', ' ')}: "
        f"{headers}. Choose one with {option('column')} and its name or number. Repeat "
        f"{option('column')} to fit replicates together, or runs with a "
        f"{option('temperature')} for each."
    )


def _follows_time(values: PerRow, times: PerRow) -> bool:
    """A drying curve does. A tray's mass, or the gas burnt in each hour, does not."""
    both = ~np.isnan(values + times)
    if len(np.unique(values[both])) < 3 or np.ptp(times[both]) == 0:
        return False
    ranks = np.argsort(np.argsort(times[both]))
    return bool(abs(np.corrcoef(values[both], ranks)[0, 1]) > _LEAST_TREND)
