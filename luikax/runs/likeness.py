"""Which runs are replicates, and short names that tell runs and conditions apart."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from luikax.runs.drying_run import DryingRun, MeasuredCurve, run_names
from luikax.runs.programmes import Programme
from luikax.runs.run import SIZES
from luikax.runs.words import in_words

# What an experimenter sets. Masses and moisture contents differ between replicates.
SETTINGS = (
    "temperature",
    "humidity",
    "speed",
    "pressure",
    "power",
    "radiation",
    *SIZES,
)
# Values are alike within so many kelvins, or else within this share.
_SAME_TEMPERATURE = 1.5
_SAME_SHARE = 0.05

# A stated condition, or else what a column of the run's table holds throughout.
Setting = float | Programme | str | None


class NamedCurve(NamedTuple):
    name: str
    # Replicates have the same.
    condition: str
    run: DryingRun
    curve: MeasuredCurve


def settings_of(runs: Sequence[DryingRun]) -> dict[str, list[Setting]]:
    """By the name of a condition or the header of a column, each run's value."""
    found: dict[str, list[Setting]] = {
        name: [run.conditions.stated.get(name) for run in runs]
        for name in SETTINGS
        if any(name in run.conditions for run in runs)
    }
    for header in dict.fromkeys(key for run in runs for key in run.source.settings):
        values: list[Setting] = [run.source.settings.get(header) for run in runs]
        if not all(_is_alike(header, values[0], each) for each in values):
            found.setdefault(f"{header} " if header in SETTINGS else header, values)
    return found


def groups_of(runs: Sequence[DryingRun], *but: str) -> list[int]:
    """For each run, the index of the first that has its settings, `but` for some."""
    settings = {name: e for name, e in settings_of(runs).items() if name not in but}
    groups: list[int] = []
    for index in range(len(runs)):
        like = (
            first
            for first in dict.fromkeys(groups)
            if all(_is_alike(name, e[first], e[index]) for name, e in settings.items())
        )
        groups.append(next(like, index))
    return groups


def brief_names(runs: Sequence[DryingRun]) -> list[str]:
    """The runs' names, without what they all have in common."""
    names = run_names(runs)
    if any(run.source.label for run in runs):
        return names
    return told_apart(names, [run.source.path for run in runs])


def told_apart(names: Sequence[str], paths: Sequence[Path | None]) -> list[str]:
    """Distinct names, without their files' endings or the parts that all share."""
    pieces = [
        (name.replace(path.name, path.stem, 1) if path else name).split(", ")
        for name, path in zip(names, paths, strict=True)
    ]
    shared = set(pieces[0]).intersection(*pieces) if len(names) > 1 else set()
    brief = [
        ", ".join(_unquoted(piece) for piece in own if piece not in shared)
        for own in pieces
    ]
    return brief if all(brief) and len(set(brief)) == len(brief) else list(names)


def named_curves(runs: Sequence[DryingRun]) -> Iterator[NamedCurve]:
    """Each curve of each run. A run may hold several replicates."""
    names = brief_names(runs)
    for name, condition, run in zip(names, _conditions(runs, names), runs, strict=True):
        for number, curve in enumerate(run.curves, 1):
            own = name if len(run.curves) == 1 else f"{name}, replicate {number}"
            yield NamedCurve(own, condition, run, curve)


def setting_in_words(name: str, value: Setting) -> str:
    if value is None:
        return f"no {name.strip()}"
    if name in SETTINGS and not isinstance(value, str):
        return f"{'RH ' * (name == 'humidity')}{in_words(name, value)}"
    return f"{name.strip()} = {value if isinstance(value, str) else format(value, 'g')}"


def _conditions(runs: Sequence[DryingRun], names: Sequence[str]) -> list[str]:
    settings = settings_of(runs)
    varied = {
        name: values
        for name, values in settings.items()
        if not all(_is_alike(name, values[0], each) for each in values)
    }
    # With nothing known of the air, nothing says that two files are replicates.
    is_known = "temperature" in settings or any(run.source.where for run in runs)
    if not varied and not is_known:
        return list(names)
    return [
        ", ".join(setting_in_words(name, each[first]) for name, each in varied.items())
        or "all runs"
        for first in groups_of(runs)
    ]


def _unquoted(piece: str) -> str:
    word, _, rest = piece.partition(" ")
    return rest.strip('"') if word in ("sheet", "column") and rest[:1] == '"' else piece


def _is_alike(name: str, first: Setting, second: Setting) -> bool:
    if not (isinstance(first, float) and isinstance(second, float)):
        return first == second
    if name == "temperature":
        return abs(first - second) <= _SAME_TEMPERATURE
    return math.isclose(first, second, rel_tol=_SAME_SHARE)
