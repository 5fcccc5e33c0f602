"""`design`: the settings, and the extra sensor, that would tell the most."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from luikax.api.arguments import check_whole, chosen_sensors, chosen_unknowns
from luikax.api.case import Case, CaseLike, at_values, load
from luikax.api.result import Result, names_its_device
from luikax.case.design import DesignOptions
from luikax.case.options import design_options
from luikax.case.quantities import quantities_as_text
from luikax.errors import InputError, Notice
from luikax.report import design as shown
from luikax.report import frames
from luikax.results.planning import Candidate, DesignRecord
from luikax.runtime import progress
from luikax.spelling import option


@dataclass(frozen=True, repr=False, eq=False)
class Design(Result, DesignRecord):
    """The best settings found, and the forecast there and at the start.

    Print it for a summary. `luikax.Sensitivity` defines the information matrix F.
    `plot` draws the relative standard errors before, after, and with each candidate.

    Attributes:
        criterion: "D", "A" or "E".
        settings: The best value of each parameter that was varied.
        start_settings: Their values in the case.
        ranges: The (low, high) within which each was varied.
        log10_det, start_log10_det: Of F, at the best settings and at the start. None
            if F is singular.
        standard_errors, start_standard_errors: By unknown, likewise. None for one that
            is undetermined.
        values: Of the unknowns.
        starts: The number of points that the search started from.
        starts_at_best: How many of them reached the best score.
        candidates: Extra sensors at the best settings, the most useful first. Each has
            a `name`, a `noise`, a `log10_det` and `standard_errors`.
        warnings: Each has a `code` and a `message`.
        case: The case at the best settings.

    Examples:
        >>> best = luikax.design("wood-biot", rank=True)
        >>> best.criterion
        'D'
    """

    case: Case = field(repr=False)

    _columns = frames.design
    _summary = shown.summary
    _figure = shown.plot
    _repr_html_ = shown.html

    def _inputs(self) -> Iterable[Path]:
        return self.case.description.inputs


@names_its_device
@DesignOptions.documents
def design(
    case: CaseLike,
    *,
    criterion: str | None = None,
    vary: Mapping[str, Any] | None = None,
    limit: Mapping[str, Any] | None = None,
    spacing: float | str | None = None,
    candidates: Mapping[str, Any] | None = None,
    rank: bool | None = None,
    unknowns: Iterable[str] | None = None,
    sensors: Iterable[str] | None = None,
    starts: int | None = None,
    seed: int = 0,
) -> Design:
    """Find the settings that make an experiment most informative, or rank sensors.

    The first five options take the place of those in the case's [design] table.

    Args:
        case: A `Case`, a path, an example's name or a dict.
        {options}
        rank: Whether to rank extra sensors: the `candidates`, or else some usual
            ones. By default they are ranked if there are candidates.
        unknowns: The parameters to take as unknown. By default, the case's unknowns.
        sensors: The sensors, or whole experiments, that count. By default, all.
        starts: The number of starting points. By default, more for a quick model.
        seed: For the starting points.

    Raises:
        InputError: Also if no setting determines every unknown.
        SolveError: If no setting keeps the limits and the spacing.

    Examples:
        >>> best = luikax.design("wood-biot", rank=True)
        >>> best.candidates[0].name
        'moisture at top'
    """
    case = load(case)
    description = case.description
    given = {
        "criterion": criterion,
        "vary": vary,
        "limit": limit,
        "spacing": spacing,
        "candidates": candidates,
    }
    options = design_options(description, quantities_as_text(given, "design"))
    ranges = options.vary
    if rank is None:
        rank = bool(options.candidates)
    _check_task(description.source, given, varies=bool(ranges), ranks=rank)
    if starts is not None:
        check_whole(starts, "starts", least=1)
    check_whole(seed, "seed", least=0)
    chosen = chosen_unknowns(description, unknowns)
    keys = chosen_sensors(description, sensors)

    with progress.task("Designing"):
        from luikax.study.planning.forecast import forecast
        from luikax.study.planning.ranking import ranked
        from luikax.study.planning.settings import Outcome, best_settings

        before = forecast(description, chosen, keys, ranges)
        outcome = Outcome(before, starts=0, starts_at_best=0)
        if ranges:
            outcome = best_settings(before, options, description.source, starts, seed)
        after = outcome.forecast
        settings = {name: after.value_of(name) for name in ranges}
        best = at_values(case, settings)
        ranking: list[Candidate] = []
        notices: list[Notice] = []
        if rank:
            ranking, notices = ranked(
                best.description, after, options.candidates, options.criterion
            )
        return Design(
            criterion=options.criterion,
            settings=settings,
            start_settings={name: case.values[name] for name in ranges},
            ranges=dict(ranges),
            log10_det=after.information.log10_det,
            start_log10_det=before.information.log10_det,
            standard_errors=after.standard_errors,
            start_standard_errors=before.standard_errors,
            values={name: after.value_of(name) for name in after.names},
            starts=outcome.starts,
            starts_at_best=outcome.starts_at_best,
            candidates=ranking,
            warnings=(*description.warnings, *after.warnings, *notices),
            case=best,
        )


def _check_task(
    source: str, given: Mapping[str, Any], varies: bool, ranks: bool
) -> None:
    """Refuse a call with nothing to do, or with an argument that would do nothing."""
    if not varies and not ranks:
        raise InputError(
            f"{source} says nothing to design. Add a [design] table with parameters "
            'that may vary, such as vary = { duration = ["10 min", "2 h"] }, or rank '
            f"extra sensors with {option('rank')}."
        )
    for name in ("limit", "spacing"):
        if given[name] and not varies:
            raise InputError(
                f"{name} restricts the settings in `vary`, and there are none. "
                f"Give vary, or leave {name} out."
            )
    if given["candidates"] and not ranks:
        raise InputError(
            "candidates are only ranked, and rank is False. Leave one of the two out."
        )
