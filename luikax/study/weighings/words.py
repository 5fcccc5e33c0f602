"""What a physical model amounts to, what it assumes, and what to doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from luikax.case.library import START, MaterialFile
from luikax.errors import Notice, listing
from luikax.inverse.uncertainty.prior_effect import conflict_notices, mostly_prior
from luikax.results.physical import Features, PhysicalRecord
from luikax.runs.assumptions import assumed_of
from luikax.runs.run import Conditions
from luikax.runs.words import span_in_words
from luikax.spelling import option
from luikax.study.weighings.bodies import solved_shape
from luikax.study.weighings.priors import SORPTION

# As a share of the initial water. A model that misses by more does not describe a run.
_POOR = 0.04
# A resistance with more of the drying time than this controls the drying rate alone.
_DOMINANT = 0.7
_NEGLIGIBLE = 0.05
# The readings leave a question open if both of its answers keep this much weight.
_UNDECIDED = 0.1
_PLACES = {
    "inside": "diffusion inside the sample",
    "surface": "transfer at its surface",
    "dryer": "the dryer's supply of air",
    "power": "the microwave power",
    "radiation": "the radiation",
}
_FEATURES = ("a limited supply of air", "shrinkage", "a skin")


def explained(record: PhysicalRecord, features: Features) -> PhysicalRecord:
    return replace(
        record,
        verdict=" ".join(
            [_fit_sentence(record, features), *_resistance_sentences(record)]
        ),
        assumed=tuple(_assumptions(record)),
        warnings=tuple(_doubts(record)),
    )


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def _fit_sentence(record: PhysicalRecord, features: Features) -> str:
    added = [word for word, has in zip(_FEATURES, features, strict=True) if has]
    model = "A model of heat and moisture"
    if added:
        model += f", with {listing(added)},"
    count = len(record.runs)
    runs = "the run" if count == 1 else f"the {count} runs"
    sentence = f"{model} fits {runs} to {_percent(record.rms)} of the initial water"
    if record.held_out_rms is None:
        return f"{sentence}."
    held_out = _percent(record.held_out_rms)
    return f"{sentence}, and predicts a run that was left out to {held_out}."


def _resistance_sentences(record: PhysicalRecord) -> list[str]:
    shares = sorted(record.pace.items(), key=lambda each: -each[1])
    named = [
        f"{_PLACES[place]} ({100 * share:.0f} %)"
        for place, share in shares
        if share > _NEGLIGIBLE
    ]
    if shares[0][1] > _DOMINANT:
        sentences = [f"In it, the drying rate is controlled mostly by {named[0]}."]
    else:
        sentences = [f"In it, the drying rate is controlled by {listing(named)}."]
    unlimited = sum(
        each.weight for each in record.candidates if "limited air" not in each.name
    )
    is_outside = record.pace["surface"] + record.pace["dryer"] > 2 * _NEGLIGIBLE
    if is_outside and _UNDECIDED < unlimited < 1 - _UNDECIDED:
        sentences.append(
            "These readings cannot tell the surface from the dryer's supply of air: a "
            "run at another load or size would."
        )
    return sentences


def _assumptions(record: PhysicalRecord) -> Iterator[str]:
    first = record.weighed[0].conditions
    yield (
        f'The laws are those of the material "{record.material.name}", with its '
        "constants as priors (see `luikax materials`)."
    )
    assumed = mostly_prior(record.priors)
    if assumed:
        yield f"Set more by the prior than by the readings: {', '.join(assumed)}."
    yield from assumed_of(record.weighed)
    shape = solved_shape(first.body)
    if shape != first.body.shape:
        yield (
            f"The {first.body.shape} is solved as the {shape} with the same area for "
            "its volume, and with D multiplied to give the same mean drying time."
        )
    sorption = record.parameters.get(SORPTION)
    if sorption is not None and sorption.status == "at_bound":
        yield (
            "The equilibrium moisture is held below the last reading of each run that "
            "was still drying. It may be much lower."
        )
    if len(record.weighed) < 3:
        yield (
            "So few runs say little about the scatter between runs, which is taken as "
            f"about {100 * record.scatter:.0f} % in the drying time."
        )


def _doubts(record: PhysicalRecord) -> Iterator[Notice]:
    if not record.converged:
        message = "The fit did not converge: do not rely on this model."
        yield Notice("not_converged", message)
    if poor := [run.name for run in record.runs if run.rms > _POOR]:
        message = (
            f"The model misses {listing(poor)} by more than {100 * _POOR:g} % of the "
            "initial water. Check the conditions, the tare and the dry mass, and the "
            "material. The bands of a prediction are widened to match."
        )
        yield Notice("lack_of_fit", message)
    if START in record.parameters:
        consequence = "Every moisture content rests on it and on the isotherm."
        if record.parameters[START].status == "undetermined":
            consequence = (
                "The readings do not determine it, so quote no moisture content from "
                "this model. It predicts no time to a target."
            )
        message = (
            f"No moisture content is known, so {START} was fitted, as one for all "
            f"runs. {consequence} Give {option('initial_moisture')} or "
            f"{option('dry_mass')}."
        )
        yield Notice("start_unknown", message)
    yield from conflict_notices(record.priors)
    conditions = [run.conditions for run in record.weighed]
    yield from outside_material(record.material, conditions)


def outside_material(
    material: MaterialFile, runs: Sequence[Conditions]
) -> Iterator[Notice]:
    """A warning if any of these runs is beyond the range of the material's laws."""
    beyond = []
    for key, (low, high) in material.ranges.items():
        name = "initial_moisture" if key == "moisture" else key
        met = [
            each for run in runs if name in run for each in run.programme(name).value
        ]
        if any(not low <= value <= high for value in met):
            beyond.append(f"a {key} of {span_in_words(name, low, high)}")
    if beyond:
        message = (
            f'The material "{material.name}" is meant for {listing(beyond)}, and these '
            "conditions go beyond that."
        )
        yield Notice("outside_material", message)
