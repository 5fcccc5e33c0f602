"""What a physical model assumes where the user said nothing, and how it says so."""

from collections.abc import Iterator, Sequence

from luikax.errors import listing
from luikax.runs.run import Run
from luikax.spelling import option

START_TEMPERATURE = 20.0  # °C
ROOM_DEW_POINT = 9.3  # °C, of air at 20 °C and 50 %
NOMINAL_LOAD = 1.0  # kg, where none is known

# By condition: a few words for the help and the page, and the sentence of a report.
_UNSTATED = {
    "humidity": (
        "room air, heated",
        "The air is room air, near 20 °C and 50 %, heated",
    ),
    "speed": ("the same in every run", "The air's speed is the same in every run"),
    "load": (
        "the first weighing",
        f"All runs have the same load, and air_flow is for {NOMINAL_LOAD:g} kg",
    ),
    "pressure": ("one atmosphere", "The pressure is one atmosphere"),
}
_SOURCES = {
    "power": "The sample absorbs a share of the power, which falls as it dries, and is "
    "the same for any load. This model of microwaves was tested on no measured runs.",
    "radiation": "The sample absorbs a share of the radiation that falls on it from "
    "above. That heat is spread over all its open surface.",
    "pressure": "Convection goes as the root of the pressure. In a vacuum, the sample "
    "is also heated by radiation from walls at the air's temperature.",
}


def default_in_words(name: str) -> str | None:
    """What stands for a condition that is not stated, if anything does."""
    return _UNSTATED[name][0] if name in _UNSTATED else None


def assumed_of(runs: Sequence[Run]) -> Iterator[str]:
    """A sentence for each thing that was assumed of these runs."""
    first = runs[0].conditions
    start = f"The sample starts at {START_TEMPERATURE:g} °C"
    if any("sample_temperature" in run.conditions for run in runs):
        start += " unless its temperature was given"
    sources = [sentence for name, sentence in _SOURCES.items() if name in first]
    yield f"{start}." if sources else f"{start}, and only the air heats it."
    yield from sources
    if any("temperature" in run.series for run in runs):
        yield "A thermocouple is taken to read the sample's mean temperature."
    for name, (_, sentence) in _UNSTATED.items():
        if name not in first:
            yield f"{sentence} (see {option(name)})."
    if "load" in first:
        grams = (f"{1e3 * (run.conditions.steady('load') or 0):.4g}" for run in runs)
        loads = listing(list(dict.fromkeys(grams)))
        yield f"The dryer holds {loads} g at the start (see {option('load')})."
    if "initial_moisture" in first and any(run.times[0] > 0 for run in runs):
        yield (
            "Unless it was stated, the start of a run with no reading at time 0 is "
            f"extrapolated from its first readings (see {option('initial_moisture')})."
        )
