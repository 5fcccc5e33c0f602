"""The options of a fit that steer its search. Needs no JAX."""

from dataclasses import dataclass, replace
from typing import Any

from luikax.errors import InputError
from luikax.inverse.option_table import (
    EXPERIMENT_NAMES,
    UNKNOWN_NAMES,
    OptionCheck,
    OptionPlace,
    OptionTable,
    number_between,
    one_of,
    option,
    whole_number,
)

METHODS = ("lm", "anneal", "hybrid", "quasi-newton")
# Those that stop at the nearest minimum.
LOCAL_METHODS = ("lm", "quasi-newton")
# The largest integer that TOML holds.
LARGEST_SEED = 2**63 - 1
# More chains than this would not fit in memory.
LARGEST_POPULATION = 1_000_000


@dataclass(frozen=True)
class Stage(OptionTable):
    """One step of a staged fit."""

    unknowns: tuple[str, ...] = option((), UNKNOWN_NAMES, "to fit; or else all")
    experiments: tuple[str, ...] = option((), EXPERIMENT_NAMES, "to use; or else all")
    method: str = option("lm", one_of(METHODS), "of this stage")
    iterations: int | None = option(None, whole_number(0), "in place of the fit's")
    evaluations: int | None = option(None, whole_number(1), "in place of the fit's")


def _stages(tables: Any, place: OptionPlace) -> tuple[Stage, ...]:
    if not isinstance(tables, list | tuple):
        raise InputError(
            f"{place} must be a list of tables. Start each with [[fit.stages]]."
        )
    return tuple(
        Stage().updated(table, replace(place, text=f"{place}[{number}]"))
        for number, table in enumerate(tables, 1)
    )


@dataclass(frozen=True)
class SearchOptions(OptionTable):
    """The options of a search. One that is None follows the cost of the model."""

    method: str = option(
        "lm",
        one_of(METHODS),
        "lm is quickest, and hybrid copes with a poor guess; or anneal or quasi-newton."
        " By default lm, and then hybrid if that fits poorly",
    )
    seed: int = option(
        0,
        whole_number(0, LARGEST_SEED),
        "for annealing, the bootstrap and the posterior",
    )
    iterations: int | None = option(
        None, whole_number(0), "the most steps of a local method", advanced=True
    )
    stages: tuple[Stage, ...] = option(
        (),
        OptionCheck(_stages),
        "fits to make in turn, in place of `method`: each is a dict that may give "
        "unknowns, experiments, method, iterations and evaluations",
    )
    rounds: int | None = option(
        None, whole_number(1), "the most passes through the stages", advanced=True
    )
    evaluations: int | None = option(
        None,
        whole_number(1),
        "annealing's evaluations of the model, over all chains",
        advanced=True,
    )
    population: int | None = option(
        None,
        whole_number(1, LARGEST_POPULATION),
        "annealing's number of chains",
        advanced=True,
    )
    temperature: float | None = option(
        None,
        number_between(0),
        "annealing's first temperature, in units of the sum of squares",
        advanced=True,
    )
    cooling: float | None = option(
        None,
        number_between(0, 1),
        "the factor by which annealing's temperature falls",
        advanced=True,
    )
    sweeps: int | None = option(
        None,
        whole_number(1),
        "annealing's sweeps over the unknowns at each temperature",
        advanced=True,
    )
    memory: float | None = option(
        None,
        number_between(0),
        "the bytes that a batch of chains or of repeated fits may take on one device. "
        "By default 1e9, or half of a GPU's memory",
        advanced=True,
    )

    def for_stage(self, stage: Stage) -> "SearchOptions":
        """The options of one stage's own search."""
        options = replace(self, method=stage.method, stages=())
        if stage.iterations is not None:
            options = replace(options, iterations=stage.iterations)
        if stage.evaluations is not None:
            options = replace(options, evaluations=stage.evaluations)
        return options

    def to_dict(self) -> dict[str, Any]:
        table = super().to_dict()
        if "stages" in table:
            table["stages"] = tuple(stage.to_dict() for stage in self.stages)
        return table
