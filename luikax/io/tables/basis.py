"""Whether a moisture content is of the wet or the dry mass, if its unit is silent."""

import re
from collections.abc import Iterable

import numpy as np

from luikax.io.tables.vocabulary import mentions, words
from luikax.io.units import is_unit

_MASS = r"(?:[km]?g|lb)"
# "g water/100 g", "kg per kg" and "g 100 g-1", and then what the divisor is of.
_RATIO = re.compile(
    rf"(?<![^\W_])(?P<water>{_MASS})(?![^\W_])[^/()\[\]%]{{0,20}}?(?:/| p[eo]r |"
    rf"[ ·⋅.](?=(?:100 ?)?{_MASS}\^?[-−]1)) ?(?P<hundred>100 ?)?(?P<whole>{_MASS})"
    r"(?:\^?[-−]1)?(?P<of>[^()\[\]]*)",
    re.IGNORECASE,
)
_PERCENTAGE = re.compile(r"%(?P<of>[^()\[\]]*)")
_BY_VOLUME = re.compile(
    r"(?i)(?<![a-z])(?:([cdm]?m\^?3|m?l|cc)(?![a-z0-9])[^/%]{0,12}?[/ ·] ?(?:100 ?)?"
    r"(?:[cdm]?m\^?[-−]?3|m?l|cc)(?![a-z])"
    r"|v ?/ ?v|vol(?![a-z])|volumetri|by volume|vwc)"
)
_ABBREVIATION = re.compile(
    r"(?i)(?<![a-z])(?:x|mc?)?(?:(w\.?b|b\.?[uh]|f\.?w)|d\.?b|b\.?s|d\.?w)(?![a-z])"
)
# A line that gives one moisture content, such as the first, is not about a column.
_ONE_VALUE = re.compile(r"(?i)[0-9] ?%|[0-9] ?(?:k?g ?/|[wd]\.?b)|ini[tc]i|anfang")
# A mass is a straight line in the moisture on the right basis, to within this share of
# its range, and lies this many times further from one on the other.
_STRAIGHT = 0.01
_CLEARLY = 3.0
_FEWEST_ROWS = 5


def ratio_in(header: str) -> str:
    """The unit of a ratio of masses that is written out in words, or "".

    "Moisture, g per 100 g of fresh sample" gives "g/100 g wb".
    """
    match = _RATIO.search(header.replace("_", " "))
    if match is None or _is_no_divisor(match["of"]):
        return ""
    basis = _of_divisor(match["of"]) or basis_in(header)
    if not basis and mentions(match["of"], "whole"):
        basis = "wb"
    hundred = "100 " if match["hundred"] else ""
    unit = f"{match['water']}/{hundred}{match['whole']} {basis}".lower().strip()
    return unit if basis or hundred else ""


def basis_in(text: str) -> str:
    """The one basis that a text names, as "wb" or "db", or else ""."""
    found = {"wb" if match[1] else "db" for match in _ABBREVIATION.finditer(text)}
    listed = words(text)
    for place, word in enumerate(listed):
        beside = listed[max(0, place - 1) : place + 2]
        is_phrase = any(mentions(each, "basis") for each in beside)
        # "Of the dry mass", but not "Dry mass: 9 g".
        is_phrase |= "of" in listed[max(0, place - 2) : place] and any(
            mentions(each, "mass") or each in ("matter", "solids") for each in beside
        )
        if is_phrase:
            found.add(_of_divisor(word))
    if mentions(text, "moisture") and (percentage := _PERCENTAGE.search(text)):
        found.add(_of_divisor(" ".join(words(percentage["of"])[:3])))
    found.discard("")
    return found.pop() if len(found) == 1 else ""


def basis_in_captions(captions: Iterable[str]) -> str:
    """The basis that the titles and footnotes of a table name, or ""."""
    general = (line for line in captions if not _ONE_VALUE.search(line))
    found = {basis_in(line) or basis_in(ratio_in(line)) for line in general} - {""}
    return found.pop() if len(found) == 1 else ""


def basis_by_masses(fractions: np.ndarray, masses: np.ndarray) -> str:
    """The basis on which the moisture is in step with the sample's mass, or "".

    The mass is m_dry (1 + X) and any tray, which is a straight line on dry basis only.
    """
    both = np.isfinite(fractions + masses)
    fractions, masses = fractions[both], masses[both]
    if min(np.unique(fractions).size, np.unique(masses).size) < _FEWEST_ROWS:
        return ""
    if fractions.max() >= 1:
        return ""
    misses = {}
    for basis, moisture in (("db", fractions), ("wb", fractions / (1 - fractions))):
        slope, intercept = np.polyfit(moisture, masses, 1)
        miss = np.std(masses - slope * moisture - intercept) / np.ptp(masses)
        misses[basis] = miss if slope > 0 else np.inf
    best, other = sorted(misses, key=lambda basis: misses[basis])
    is_clear = misses[best] < min(_STRAIGHT, misses[other] / _CLEARLY)
    return best if is_clear else ""


def is_by_volume(header: str) -> bool:
    return _BY_VOLUME.search(header) is not None


def _of_divisor(text: str) -> str:
    """The basis that words such as "of fresh weight" or "dry solids" mean, or ""."""
    is_wet, is_dry = mentions(text, "wet"), mentions(text, "dry")
    if is_wet == is_dry:
        return "db" if not is_wet and mentions(text, "solids") else ""
    return "wb" if is_wet else "db"


def _is_no_divisor(text: str) -> bool:
    """Whether the ratio is a rate of drying, or the humidity of the air."""
    is_rate = any(is_unit(word, "time") and len(word) > 2 for word in words(text))
    is_rate |= re.search(r"/|[ ·.*][sh](?:\^?[-−]1)? *$", text) is not None
    is_rate &= not re.search(r"(?i)\b[bdm]\.s\b", text)
    return is_rate or mentions(text, "air")
