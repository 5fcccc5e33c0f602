"""Times, readings and conditions in words, and what lies outside those measured."""

from collections.abc import Sequence

from luikax.errors import Notice
from luikax.runs.conditions import CONDITIONS
from luikax.runs.programmes import Changes, Programme, as_programme

_TIME_UNITS = ((86400.0, "d"), (3600.0, "h"), (60.0, "min"))
_SIGNS = {"degC": "°C", "^2": "²", "^3": "³"}
# A value within this share of a measured one is no extrapolation.
_NEAR = 0.03
_MOST_STEPS_SHOWN = 6


def pretty_unit(unit: str) -> str:
    for spelled, sign in _SIGNS.items():
        unit = unit.replace(spelled, sign)
    return unit


def time_unit(longest: float) -> tuple[float, str]:
    """The largest unit that `longest` holds three times: its seconds and its name."""
    for seconds, unit in _TIME_UNITS:
        if longest >= 3 * seconds:
            return seconds, unit
    return 1.0, "s"


def duration_text(time: float) -> str:
    seconds, unit = time_unit(time)
    return f"{time / seconds:.3g} {unit}"


def reading_text(value: float, unit: str) -> str:
    if unit == "J/kg":
        return (
            f"{value / 1e6:.4g} MJ/kg" if value >= 1e6 else f"{value / 1e3:.4g} kJ/kg"
        )
    return f"{value:.4g} {pretty_unit(unit)}".strip()


def in_words(name: str, value: float | Programme) -> str:
    """Write a condition, as in "6 mm" or "80 °C, 55 °C from 35 min"."""
    if not isinstance(value, Programme):
        return span_in_words(name, value, value)
    if value.is_steady:
        return in_words(name, value.value[0])
    if value.between != "steps" or len(value.time) > _MOST_STEPS_SHOWN:
        return f"{span_in_words(name, *_extremes(value))} as logged"
    first, *later = (in_words(name, each) for each in value.value)
    steps = zip(later, value.time[1:], strict=True)
    return ", ".join([first, *(f"{step} from {at / 60:g} min" for step, at in steps)])


def extrapolations(changes: Changes, measured: Sequence[Changes]) -> list[Notice]:
    """One warning for all the changes that leave what was measured."""
    reasons = []
    for name, value in changes.items():
        word = name.replace("_", " ")
        ends = [end for run in measured if name in run for end in _extremes(run[name])]
        if not ends:
            reasons.append(f"the {word} was not stated for the runs")
            continue
        low, high = _extremes(value)
        slack = _NEAR * max(map(abs, ends))
        if low < min(ends) - slack or high > max(ends) + slack:
            reasons.append(
                f"the {word} is {span_in_words(name, low, high)}, and the runs had "
                f"{span_in_words(name, min(ends), max(ends))}"
            )
    if not reasons:
        return []
    message = (
        f"This is an extrapolation: {'; '.join(reasons)}. The stated uncertainty "
        "grows with the distance, but cannot foresee a new mechanism."
    )
    return [Notice("extrapolation", message)]


def _extremes(value: float | Programme) -> tuple[float, float]:
    values = as_programme(value).value
    return min(values), max(values)


def span_in_words(name: str, low: float, high: float) -> str:
    """Write a range of a condition, as in "40 to 60 °C"."""
    factor, unit = CONDITIONS[name].shown
    ends = dict.fromkeys(f"{factor * end:.4g}" for end in (low, high))
    return f"{' to '.join(ends)} {unit}"
