"""What a sensor can measure. `physics/sensors.py` takes the readings."""

from typing import NamedTuple


class Measure(NamedTuple):
    # The kinds of unit of its readings, and of their noise.
    units: str
    noise_units: str
    # Whether it can be read at a point of the body.
    has_place: bool = False
    # Whether it is read from what adds up through time.
    is_total: bool = False
    # The key of its formula of T and X, if it has one.
    law_key: str = ""
    # Whether it reads the air, and not the body.
    is_of_air: bool = False


MEASURES = {
    "temperature": Measure("temperature", "temperature_difference", has_place=True),
    "moisture": Measure("moisture", "moisture_difference", has_place=True),
    "humidity": Measure("fraction", "fraction", has_place=True),
    "mass": Measure("mass", "mass"),
    "moisture_ratio": Measure("fraction", "fraction", has_place=True),
    "size": Measure("length", "length"),
    "volume": Measure("any", "fraction"),
    "spread": Measure("moisture_difference", "moisture_difference"),
    "integral": Measure("any", "any", has_place=True, is_total=True, law_key="of"),
    "retention": Measure(
        "fraction", "fraction", has_place=True, is_total=True, law_key="rate"
    ),
    "drying_rate": Measure("drying_rate", "drying_rate"),
    "energy": Measure("energy", "energy", is_total=True),
    "air_temperature": Measure("temperature", "temperature_difference", is_of_air=True),
    "air_humidity": Measure("fraction", "fraction", is_of_air=True),
}
