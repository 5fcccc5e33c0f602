"""The options of a fit, from a [fit] table, the command line or Python."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

from luikax.case.design import check_table
from luikax.case.formulas import parse_formula
from luikax.case.section import finite_quantity
from luikax.errors import InputError, check_known
from luikax.inverse.losses import LOSSES
from luikax.inverse.option_table import (
    EXPERIMENT_NAMES,
    OFF_BY_DEFAULT,
    ON_BY_DEFAULT,
    OptionCheck,
    OptionPlace,
    checked_table,
    number_between,
    one_of,
    option,
    whole_number,
)
from luikax.inverse.options import SearchOptions, Stage
from luikax.runs.conditions import CONDITIONS

INTERVALS = ("linear", "profile", "bootstrap", "posterior")
LAWS = (
    "diffusivity",
    "conductivity",
    "specific_heat",
    "thermogradient",
    "phase_change",
    "latent_heat",
    "density",
    "water_activity",
    "equilibrium_moisture",
    "volume",
    "vapour_permeability",
    "liquid_conductivity",
)
# Such as "diffusivity(T=60, X=0.2)".
_LAW_CALL = re.compile(rf"\s*({'|'.join(LAWS)})\s*\(([^()]*)\)\s*")


def check_level(value: Any, place: OptionPlace | str) -> float:
    if isinstance(value, Real) and 1 < float(value) < 100:
        raise InputError(
            f"{place} is a probability, not a percentage. Write {float(value) / 100:g}."
        )
    return float(number_between(0, 1).tidy(value, OptionPlace(str(place))))


def _quantity(kind: str) -> OptionCheck:
    return OptionCheck(lambda value, place: finite_quantity(value, kind, str(place)))


_ANY_NAME = OptionCheck(lambda value, place: str(value))
_LAW_AT_STATE = {
    "law": one_of(LAWS),
    "T": _quantity("temperature"),
    "X": _quantity("moisture"),
    "aw": _quantity("fraction"),
    "region": _ANY_NAME,
    "direction": _ANY_NAME,
    "experiment": _ANY_NAME,
}


def check_derived(quantity: Any, parameters: Collection[str], place: str) -> Any:
    """Check a derived quantity: a formula, a function, or a law at a state."""
    if isinstance(quantity, str) and (call := _LAW_CALL.fullmatch(quantity)):
        law, arguments = call.groups()
        quantity = {"law": law}
        for argument in filter(str.strip, arguments.split(",")):
            key, _, value = argument.partition("=")
            quantity[key.strip()] = value.strip(" \"'")
    if isinstance(quantity, Mapping) and "law" in quantity:
        return checked_table(quantity, _LAW_AT_STATE, OptionPlace(place))
    if isinstance(quantity, str):
        try:
            parse_formula(quantity, parameters)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    elif not callable(quantity):
        raise InputError(
            f'{place} must be a formula such as "h / k", or a law such as '
            '"diffusivity(T=60, X=0.2)".'
        )
    return quantity


def _derived(quantities: Any, place: OptionPlace) -> dict[str, Any]:
    return {
        str(name): check_derived(each, place.parameters, f"{place}.{name}")
        for name, each in check_table(quantities, place, 'ratio = "h / k"').items()
    }


def _conditions(table: Any, place: OptionPlace) -> dict[str, tuple[float, ...]]:
    count = max(len(place.experiments), 1)
    found = {}
    for name, values in check_table(table, place, "speed = [1, 2.5]").items():
        check_known(name, CONDITIONS, f'{place}: there is no condition "{name}".')
        if not isinstance(values, list | tuple) or len(values) != count:
            raise InputError(
                f"{place}.{name} needs a list of {count}, with one value for each "
                "experiment in turn. If you added or removed an experiment, do so here."
            )
        kind = CONDITIONS[name].kind
        found[name] = tuple(finite_quantity(e, kind, f"{place}.{name}") for e in values)
    return found


@dataclass(frozen=True)
class FitOptions(SearchOptions):
    """The options of a fit: how it searches, and what it reports."""

    level: float = option(
        0.95, OptionCheck(check_level, {"type": float}), "the confidence level"
    )
    intervals: str = option(
        "linear",
        one_of(INTERVALS),
        "how the limits are found: linear, profile, bootstrap or posterior. By default "
        "linear, or profile where those would mislead",
    )
    samples: int | None = option(
        None,
        whole_number(20, 1_000_000),
        "of the bootstrap (default 200 or more) or the posterior (4,000 to 8,000)",
    )
    widen: bool = option(
        True, ON_BY_DEFAULT, "widen the intervals if the residuals are correlated"
    )
    run_errors: bool = option(
        False,
        OFF_BY_DEFAULT,
        "weigh the readings as those of runs that differ, under a model that misses "
        "something",
    )
    conditions: Mapping[str, Sequence[float]] = option(
        {},
        OptionCheck(_conditions),
        "for those errors, conditions that the case does not show: by name, a number "
        "for each experiment",
    )
    loss: str = option(
        "squares",
        one_of(LOSSES),
        "huber, soft_l1 and cauchy give far-out readings less weight",
    )
    hold_out: tuple[str, ...] = option(
        (), EXPERIMENT_NAMES, "experiments to leave out of the fit, and to predict"
    )
    derived: Mapping[str, Any] = option(
        {},
        OptionCheck(_derived),
        'quantities to estimate too, by name, such as "h / k" or "diffusivity(T=60)"',
    )

    @classmethod
    def restored(cls, table: Mapping[str, Any]) -> Self:
        """The options that `to_dict` saved. They were checked before that."""
        stages = tuple(
            Stage(**stage, given=tuple(stage)) for stage in table.get("stages", ())
        )
        return replace(cls(**table, given=tuple(table)), stages=stages)

    def overridden(
        self,
        table: Mapping[str, Any],
        parameters: Collection[str],
        unknowns: Collection[str],
        experiments: Sequence[str],
        source: str,
    ) -> Self:
        """A copy with the options of a table checked and laid over it."""
        place = OptionPlace(
            text=f"{source}: fit",
            parameters=parameters,
            unknowns=unknowns,
            experiments=[name for name in experiments if name],
        )
        base = self
        if table.get("method") is not None:  # it takes the place of earlier stages
            given = tuple(name for name in self.given if name != "stages")
            base = replace(self, stages=(), given=given)
        options = base.updated(table, place)
        options = replace(options, derived={**self.derived, **options.derived})
        options._check_held_out(experiments, source)
        return options

    def _check_held_out(self, experiments: Sequence[str], source: str) -> None:
        if self.hold_out and set(self.hold_out) >= set(experiments):
            raise InputError(
                f"{source}: fit.hold_out names every experiment. Leave at least one to "
                "fit."
            )
        for name in self.hold_out:
            if any(name in stage.experiments for stage in self.stages):
                raise InputError(
                    f'{source}: "{name}" is both held out and fitted by a stage. Take '
                    "it out of one of them."
                )
