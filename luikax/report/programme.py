"""The best programme as text, as a controller's table and as a picture."""

from typing import Any

import numpy as np

from luikax.case.optimise import TIME
from luikax.io.tables import write_csv
from luikax.report import page, style
from luikax.report.style import Figure
from luikax.report.text import TextTable, lines, paragraphs, percent, wrapped
from luikax.results.planning import Caution, LimitOutcome, ProgrammeRecord, TradeOff
from luikax.runs.conditions import CONDITIONS, condition_for
from luikax.runs.words import duration_text, reading_text

_MOST_PERIODS_LISTED = 4


def summary(result: ProgrammeRecord) -> str:
    return paragraphs(
        result.case.description.title,
        lines(*map(wrapped, sentences(result))),
        stage_table(result),
        lines(*map(wrapped, details(result))),
        _trade_off_table(result),
    )


def html(result: ProgrammeRecord) -> page.Html:
    first, *others = sentences(result)
    rest = page.blocks(stage_table(result), *details(result), _trade_off_table(result))
    warnings = page.notices(result.warnings)
    return page.join(page.verdict(first), page.blocks(*others), rest, warnings)


def sentences(result: ProgrammeRecord) -> list[str]:
    """The answer, the steady air beside it, and the cost of any caution."""
    found = [answer(result), _steady(result)]
    if result.caution is not None:
        found.append(_caution(result, result.caution))
    return found


def answer(result: ProgrammeRecord) -> str:
    goal = " and ".join(
        f"{name} = {_reading(result, name, value)}"
        for name, value in result.until.items()
    )
    outcome = _outcome(result, result.time, result.objective)
    return f"The best programme found reaches {goal} in {outcome}."


def details(result: ProgrammeRecord) -> list[str]:
    found = [_limit(result, each) for each in result.limits]
    if result.longest is not None and result.time > 0.995 * result.longest:
        found.append(f"The longest time, {duration_text(result.longest)}, binds.")
    found.append(
        f"{result.starts_at_best} of {result.starts} starts reached this answer. It "
        "was checked as it stands here, by a solve at the full tolerance."
    )
    return found


def _outcome(result: ProgrammeRecord, time: float, objective: float) -> str:
    if (aim := _aim(result)) == TIME:
        return duration_text(time)
    return f"{duration_text(time)}, with {aim} = {_reading(result, aim, objective)}"


def _aim(result: ProgrammeRecord) -> str:
    return result.maximise or result.minimise or TIME


def _gain(result: ProgrammeRecord, over: float) -> float:
    """How much better the programme's objective is than another."""
    return result.objective - over if result.maximise else over - result.objective


def _steady(result: ProgrammeRecord) -> str:
    steady = result.steady
    if steady is None:
        return "No steady air was found that reaches the target within the limits."
    settings = " and ".join(
        f"{_word(name)} {_setting(name, steady[name])} {_shown(result, name)[1]}"
        for name in result.programme
    )
    text = (
        f"The best steady air, with {settings}, takes "
        f"{_outcome(result, steady['time'], steady['objective'])}."
    )
    saved = _gain(result, steady["objective"])
    if saved <= 0:
        return f"{text} The search found no programme that does better."
    verb = "gains" if result.maximise else "saves"
    return f"{text} The programme {verb} {_change(result, saved, steady['objective'])}."


def _change(result: ProgrammeRecord, change: float, of: float) -> str:
    """Write a change as a share, or in K for a temperature, where a share is no use."""
    if _aim(result) != TIME and _unit(result, _aim(result)) == "degC":
        return f"{change:.3g} K"
    return f"{100 * change / abs(of):.3g} %" if of else f"{change:.3g}"


def _caution(result: ProgrammeRecord, caution: Caution) -> str:
    without = _outcome(result, caution.time_without, caution.objective_without)
    extra = max(-_gain(result, caution.objective_without), 0.0)
    return (
        f"It is meant to keep the limits and reach the target with a probability of "
        f"{percent(caution.level)}, and did so in {100 * caution.probability:.1f} % of "
        f"{caution.draws:,} fresh draws from the fit. If all were known exactly, the "
        f"best would take {without}, so the caution costs "
        f"{_change(result, extra, caution.objective_without)}. That counts the scatter "
        "from run to run, but still end a real run on its measured moisture."
    )


def _limit(result: ProgrammeRecord, limit: LimitOutcome) -> str:
    sign = "≤" if limit.side == "highest" else "≥"
    rule = (
        f"The limit {limit.sensor} {sign} {_reading(result, limit.sensor, limit.value)}"
    )
    periods = [
        f"at {_clock(end, result.time)}"
        if end - start < 0.005 * result.time
        else f"from {_clock(start, result.time)} to {_clock(end, result.time)}"
        for start, end in np.round(np.array(limit.binds) / _tick(result))
        * _tick(result)
    ]
    if len(periods) > _MOST_PERIODS_LISTED:
        first, last = map(duration_text, (limit.binds[0][0], limit.binds[-1][1]))
        periods = [f"{len(periods)} times between {first} and {last}"]
    when = f"binds {', and '.join(periods)}" if periods else "does not bind"
    nearest = _reading(result, limit.sensor, limit.nearest)
    if result.caution is None:
        return f"{rule} {when}. The {limit.side} reading is {nearest}."
    kept = 100 * result.caution.limits_kept[limit.sensor]
    return (
        f"{rule} {when}, and held in {kept:.1f} % of the draws. At the best estimates "
        f"the {limit.side} reading is {nearest}."
    )


def _tick(result: ProgrammeRecord) -> float:
    return 60.0 if result.time > 7200 else 1.0 if result.time > 60 else 1e-3


def _stages(result: ProgrammeRecord) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The stages' ends, and each setting at the (start, end) of each stage.

    Neighbours that hold the same values are one stage.
    """
    first, *_ = result.programme.values()
    is_ramped = first.between == "lines"
    ends = np.array(first.time if is_ramped else (*first.time, result.time))
    settings = {}
    for name, signal in result.programme.items():
        values = np.array(signal.value)
        pair = (values[:-1], values[1:]) if is_ramped else (values, values)
        settings[name] = np.column_stack(pair)
    both = np.stack(list(settings.values()))
    holds = (np.ptp(both, axis=2) == 0).all(axis=0)
    is_same = holds[1:] & holds[:-1] & (np.diff(both[..., 0]) == 0).all(axis=0)
    is_new = np.append(True, ~is_same)
    kept = {name: values[is_new] for name, values in settings.items()}
    return ends[np.append(is_new, True)], kept


def _levels(result: ProgrammeRecord) -> tuple[float, ...] | None:
    return next((each.moisture for each in (result.schedule or {}).values()), None)


def stage_table(result: ProgrammeRecord) -> TextTable:
    ends, settings = _stages(result)
    header = ["stage", "starts (h:min:s)", "lasts"]
    header += [f"{_word(name)} ({_shown(result, name)[1]})" for name in settings]
    rows = []
    for index, (start, length) in enumerate(zip(ends, np.diff(ends), strict=False)):
        row = [str(index + 1), _clock(start, result.time), _clock(length, result.time)]
        for name, values in settings.items():
            pair = dict.fromkeys(_setting(name, each) for each in values[index])
            row.append(" to ".join(pair))
        rows.append(row)
    rows.append(["end", _clock(ends[-1], result.time), *[""] * (len(header) - 2)])
    if (levels := _levels(result)) is not None:
        header[1:2] = ["from X (kg/kg)", "starts at about (h:min:s)"]
        for row, level in zip(rows, ["start", *map(str, levels), ""], strict=True):
            row.insert(1, level)
    return TextTable(header, rows)


def as_csv(result: ProgrammeRecord) -> str:
    ends, settings = _stages(result)
    columns = {
        "stage": np.arange(1, ends.size),
        "start (min)": (ends[:-1] / 60).round(6),
        "duration (min)": (np.diff(ends) / 60).round(6),
    }
    if (levels := _levels(result)) is not None:
        columns["from X (kg/kg)"] = np.array([np.nan, *levels])
    for name, values in settings.items():
        factor, unit = _shown(result, name)
        columns[f"{_word(name)} at the start ({unit})"] = factor * values[:, 0]
        columns[f"{_word(name)} at the end ({unit})"] = factor * values[:, 1]
    return write_csv(columns)


def _trade_off_table(result: ProgrammeRecord) -> TextTable:
    curve = result.trade_off
    if curve is None:
        return TextTable([], [])
    rows = [
        [duration_text(time), _reading(result, curve.sensor, value)]
        for time, value in zip(curve.time, curve.value, strict=True)
    ]
    return TextTable(["time", _best_of(curve)], rows)


def plot(result: ProgrammeRecord, within: Any = None) -> Figure:
    count = len(result.programme) + len(result.readings) + bool(result.trade_off)
    figure, panels = style.new_panels(
        count, title=answer(result), panel=(4.8, 2.7), within=within
    )
    seconds, label = style.time_axis(result.time)
    remaining = iter(panels)
    ends, settings = _stages(result)
    for name, axes in zip(settings, remaining, strict=False):
        factor, unit = _shown(result, name)
        times = np.repeat(ends, 2)[1:-1] / seconds
        axes.plot(times, factor * settings[name].ravel(), label="best programme")
        if result.steady is not None:
            span = [0, result.steady["time"] / seconds]
            level = [factor * result.steady[name]] * 2
            axes.plot(span, level, "--", color=style.GREY, label="best steady air")
        axes.set(xlabel=label, ylabel=f"{_word(name)} ({unit})")
        axes.legend(frameon=False, fontsize=8)
    for name, axes in zip(result.readings, remaining, strict=False):
        _plot_sensor(axes, result, name, seconds)
        axes.set(xlabel=label, ylabel=style.label(name, _unit(result, name)))
    if result.trade_off is not None:
        _plot_trade_off(next(remaining), result, result.trade_off)
    return figure


def _plot_sensor(axes: Any, result: ProgrammeRecord, name: str, seconds: float) -> None:
    axes.plot(result.reading_times / seconds, result.readings[name])
    if name in result.until:
        axes.axhline(result.until[name], color=style.GREY, ls=":", label="target")
    for limit in result.limits:
        if limit.sensor == name:
            axes.axhline(limit.value, color=style.colour(1), ls=":", label="limit")
            for start, end in limit.binds:
                shading = {"color": style.colour(1), "alpha": 0.12, "linewidth": 0}
                axes.axvspan(start / seconds, end / seconds, label="binds", **shading)
    handles, labels = axes.get_legend_handles_labels()
    if distinct := dict(zip(labels, handles, strict=True)):
        axes.legend(distinct.values(), distinct, frameon=False, fontsize=8)


def _plot_trade_off(axes: Any, result: ProgrammeRecord, curve: TradeOff) -> None:
    seconds, label = style.time_axis(curve.time[-1])
    axes.plot(np.array(curve.time) / seconds, curve.value, marker="o")
    name = style.label(_best_of(curve), _unit(result, curve.sensor))
    axes.set(xlabel=f"drying {label}", ylabel=name)


def _clock(time: float, longest: float) -> str:
    minutes, seconds = divmod(round(time, 0 if longest >= 1e4 else 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{hours}:{minutes:02}:{seconds:06.3f}".rstrip("0").rstrip(".")


def _best_of(curve: TradeOff) -> str:
    return f"{'most' if curve.value[-1] > curve.value[0] else 'least'} {curve.sensor}"


def _shown(result: ProgrammeRecord, setting: str) -> tuple[float, str]:
    has_watts = result.case.description.experiments[""].setup.has_watts
    return CONDITIONS[condition_for(setting, has_watts)].shown


def _word(setting: str) -> str:
    return setting.replace("_", " ")


def _setting(name: str, value: float) -> str:
    return f"{CONDITIONS[name].shown[0] * value:.6g}"


def _unit(result: ProgrammeRecord, sensor: str) -> str:
    return result.case.description.sensors[sensor].unit


def _reading(result: ProgrammeRecord, sensor: str, value: float) -> str:
    return reading_text(value, _unit(result, sensor))
