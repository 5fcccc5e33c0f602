"""Quantities such as "3 mm" or "80 % wb", converted to SI, °C and dry basis."""

import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from luikax.errors import InputError

ABSOLUTE_ZERO = -273.15

# For each kind of quantity: its label in results, and what to suggest in a message.
_KINDS = {
    "length": ("m", "m, cm, mm, µm or in"),
    "time": ("s", "s, min, h or d"),
    "temperature": ("degC", "°C, K or °F"),
    "temperature_difference": ("K", "K, °C or °F"),
    "mass": ("kg", "kg, g or mg"),
    "moisture": ("kg/kg", "db, % db, wb or % wb (dry or wet basis)"),
    "moisture_difference": ("kg/kg", "kg/kg, db or % db"),
    "fraction": ("", "%, or none"),
    "density": ("kg/m^3", "kg/m^3 or g/cm^3"),
    "specific_heat": ("J/(kg K)", "J/(kg K) or kJ/(kg K)"),
    "conductivity": ("W/(m K)", "W/(m K)"),
    "diffusivity": ("m^2/s", "m^2/s, cm^2/s or mm^2/h"),
    "latent_heat": ("J/kg", "J/kg or kJ/kg"),
    "heat_transfer": ("W/(m^2 K)", "W/(m^2 K)"),
    "heat_flux": ("W/m^2", "W/m^2 or kW/m^2"),
    "power": ("W", "W or kW"),
    "specific_power": ("W/kg", "W/kg, W/g or kW/kg"),
    "rate": ("1/s", "1/s, 1/min or 1/h"),
    "drying_rate": ("kg/(kg s)", "kg/(kg s), g/(g min) or 1/h"),
    "speed": ("m/s", "m/s or mm/h"),
    "thermogradient": ("1/K", "1/K or %/K"),
    "mass_flow": ("kg/s", "kg/s, kg/h or g/s"),
    "pressure": ("Pa", "Pa, kPa, bar or atm"),
    "energy": ("J/kg", "J/kg, kJ/kg or MJ/kg"),
    "vapour_permeability": ("kg/(m s Pa)", "kg/(m s Pa), which is s"),
    "liquid_conductivity": ("s", "s, which is kg/(m s Pa)"),
    "vapour_conductance": ("s/m", "s/m, which is kg/(m^2 s Pa)"),
}
SI_UNITS = {kind: label for kind, (label, _) in _KINDS.items()}


@dataclass(frozen=True)
class _Unit:
    scale: float
    # Of m, kg, s, K and mol.
    powers: tuple[int, ...] = (0, 0, 0, 0, 0)
    # Of a temperature scale that stands alone: its reading at 0 °C.
    zero: float | None = None
    # "wet" or "dry", if a moisture content says so.
    basis: str = ""


def _family(powers: tuple[int, ...], scales: dict[str, float]) -> dict[str, _Unit]:
    return {
        name: _Unit(scale, powers)
        for names, scale in scales.items()
        for name in names.split()
    }


_KELVIN = (0, 0, 0, 1, 0)
_LENGTHS = {
    "m metre metres meter meters": 1.0,
    "km": 1e3,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 1e-3,
    "μm um micron microns": 1e-6,
    "nm": 1e-9,
    "in inch inches": 0.0254,
    "ft foot feet": 0.3048,
}
_VOLUMES = {"L litre liter": 1e-3, "mL cc": 1e-6}
_MASSES = {
    "kg kilogram kilograms кг 千克": 1.0,
    "g gr gm gram grams gramm gramme grammes gramos gramas г 克": 1e-3,
    "mg milligram milligrams мг": 1e-6,
    "μg ug": 1e-9,
    "ng": 1e-12,
    "lb lbs": 0.45359237,
    "oz": 0.45359237 / 16,
}
_TIMES = {
    "ms msec": 1e-3,
    "s sec secs second seconds seg segundo segundos sek sekunde sekunden": 1.0,
    "seconde secondes secondi sn сек с 秒": 1.0,
    "min mins mn minute minutes minuto minutos minuten minuti minuty": 60.0,
    "dk dakika menit мин 分 分钟": 60.0,
    "h hr hrs hour hours hora horas heure heures std stunde stunden": 3600.0,
    "ore uur saat godz ч час 小时": 3600.0,
    "d day days dia dias día días jour jours tag tage giorni dagen": 86400.0,
    "gün дн сут 天": 86400.0,
    "wk week weeks": 604800.0,
}
_ENERGIES = {
    "J": 1.0,
    "kJ": 1e3,
    "MJ": 1e6,
    "cal": 4.184,
    "kcal": 4184.0,
    "Btu": 1055.05585262,
}
_POWERS = {"W": 1.0, "mW": 1e-3, "kW": 1e3}
_PRESSURES = {
    "Pa": 1.0,
    "hPa mbar": 100.0,
    "kPa": 1e3,
    "MPa": 1e6,
    "bar": 1e5,
    "atm": 101325.0,
    "Torr mmHg": 101325.0 / 760,
}
_SYMBOLS = {
    **_family((1, 0, 0, 0, 0), _LENGTHS),
    **_family((3, 0, 0, 0, 0), _VOLUMES),
    **_family((0, 1, 0, 0, 0), _MASSES),
    **_family((0, 0, 1, 0, 0), _TIMES),
    **_family((2, 1, -2, 0, 0), _ENERGIES),
    **_family((2, 1, -3, 0, 0), _POWERS),
    **_family((-1, 1, -2, 0, 0), _PRESSURES),
    **_family((0, 0, 0, 0, 1), {"mol": 1.0, "kmol": 1e3}),
    "%": _Unit(0.01),
    **dict.fromkeys(("K", "°K", "kelvin"), _Unit(1, _KELVIN, -ABSOLUTE_ZERO)),
    **dict.fromkeys(("°C", "C", "oC", "°С", "celsius"), _Unit(1, _KELVIN, 0.0)),
    **dict.fromkeys(("°F", "F", "fahrenheit"), _Unit(5 / 9, _KELVIN, 32.0)),
}
# Headers come in any letter case. An M before a symbol could be mega or milli, so those
# must be exact.
_ANY_CASE = {
    name.lower(): unit
    for name, unit in _SYMBOLS.items()
    if name not in ("MJ", "mW", "MPa")
}

_NUMBER = re.compile(
    r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(.*?)\s*", re.DOTALL
)
_FACTOR = re.compile(
    r"(°?[^\W\d_]+|%|1(?![0-9]))(?:\^?\(([-+]?[1-4])\)|\^?([-+]?[1-4]))?"
    r"|([/()])|([ *·⋅.-])|(.)",
    re.S,
)
_BASIS = re.compile(
    r"[ ,_(]*(?<![a-z])"
    r"(?:(w\.?b|b\.?[uh]|wet(?:[ _-]basis)?)|d\.?b|b\.?s|dry(?:[ _-]basis)?)[.)]*$",
    re.I,
)
_SUBSTANCE = re.compile(
    r"(?<=g)[ _]?(?:of )?"
    r"(?:water|h2o|dry (?:matter|solids?|mass)|solids?|d\.?[ms]\b\.?)",
    re.I,
)
_LONGEST_UNIT = 60
# In °C. A value below 150 K is more likely a difference in temperature.
_COLDEST_MEANT = -123.15


def parse_quantity(text: str, kind: str) -> float | None:
    """The value of a number and its unit, or None for other text, such as a formula."""
    text = text.replace("−", "-").strip()
    match = _NUMBER.fullmatch(text) if len(text) < 10 * _LONGEST_UNIT else None
    if match is None:
        return None
    number = float(match[1])
    unit = match[2]
    if re.fullmatch(r",[0-9]+\s*[^,()]*", unit):
        raise InputError(
            f'"{text}" has a comma in its number. Write decimals with a point, and'
            " thousands with nothing."
        )
    if unit[:1] in ("+", "-", "*", "^", ".") or (
        unit[:1] == "/" and kind not in ("thermogradient", "rate")
    ):
        return None
    if unit and _parse(unit) is None:
        if not re.fullmatch(r"[^\W\d_][\w/^²³]*|[%°].*", unit):
            return None
        raise InputError(
            f'"{unit}" in "{text}" is not a known unit. {_advice(kind)} To multiply,'
            ' write "*".'
        )
    if not math.isfinite(number):
        raise InputError(f'"{text}" is too large a number.')
    value = float(to_si(np.array(number), unit, kind)) if unit else number
    if not math.isfinite(value):
        raise InputError(f'"{text}" is too large a number.')
    return value


def to_si(values: np.ndarray, unit: str, kind: str) -> np.ndarray:
    """Convert from `unit`. With no unit, the values are SI already. NaN stays NaN."""
    values = np.asarray(values, dtype=float)
    if not unit.strip():
        return values
    parsed = _parse(unit)
    if parsed is None:
        raise InputError(f'"{unit}" is not a known unit. {_advice(kind)}')
    if parsed.basis == "wet" and kind == "moisture_difference":
        raise InputError(
            f'a difference in moisture cannot be on wet basis ("{unit}").'
            f" {_advice(kind)}"
        )
    if not is_unit(unit, kind):
        raise InputError(
            f'"{unit}" is not a unit of {kind.replace("_", " ")}. {_advice(kind)}'
        )
    if parsed.zero is not None and kind in ("temperature", "any"):
        return _celsius(values, unit, parsed, kind)
    # Dividing by 1000 is exact where multiplying by 0.001 is not.
    divisor = round(1 / parsed.scale)
    with np.errstate(over="ignore"):
        scaled = (
            values / divisor
            if divisor and 1 / divisor == parsed.scale
            else values * parsed.scale
        )
    return _dry_basis(scaled, unit, parsed) if parsed.basis == "wet" else scaled


def is_unit(unit: str, kind: str = "any") -> bool:
    """Whether the text is a unit of that kind."""
    parsed = _parse(unit)
    if parsed is None or kind == "any":
        return parsed is not None
    if parsed.basis and not kind.startswith("moisture"):
        return False
    if kind == "temperature":
        return parsed.zero is not None
    wanted = _parse(SI_UNITS[kind] or "1")
    return wanted is not None and parsed.powers == wanted.powers


def is_scaled(unit: str) -> bool:
    """Whether a unit is known and of another size than the SI one, as mm is."""
    parsed = _parse(unit)
    return parsed is not None and not math.isclose(parsed.scale, 1)


def states_basis(unit: str) -> bool:
    """Whether a unit of moisture says if it is on wet or dry basis."""
    return bool(basis_of(unit))


def basis_of(unit: str) -> str:
    """Whether a unit of moisture is on "wet" or "dry" basis, or else ""."""
    parsed = _parse(unit)
    return parsed.basis if parsed else ""


def _advice(kind: str) -> str:
    return (
        f"Use {_KINDS[kind][1]}."
        if kind in _KINDS
        else "Use SI, or a unit such as mm, h, °C, kJ/mol or % wb."
    )


def _celsius(values: np.ndarray, unit: str, parsed: _Unit, kind: str) -> np.ndarray:
    celsius = (values - (parsed.zero or 0.0)) * parsed.scale
    if np.any(celsius < ABSOLUTE_ZERO):
        raise InputError(
            f"{np.nanmin(values):g} {unit} is below absolute zero. Check the unit."
        )
    if kind == "any" and np.any(celsius < _COLDEST_MEANT):
        raise InputError(
            f"{np.nanmin(values):g} {unit} would be {np.nanmin(celsius):g} °C. If it is"
            " a difference in temperature, write the number of kelvins without a unit."
        )
    return celsius


def _dry_basis(wet: np.ndarray, unit: str, parsed: _Unit) -> np.ndarray:
    if np.any(wet >= 1):
        written = np.nanmax(wet) / parsed.scale
        remedy = (
            f'For a percentage write "{written:g} % wb".'
            if parsed.scale == 1
            else "Is it on dry basis (db)?"
        )
        raise InputError(
            f"{written:g} {unit} is impossible: on wet basis the water is less than the"
            f" whole. {remedy}"
        )
    return wet / (1 - wet)


def _parse(unit: str) -> _Unit | None:
    if len(unit) > _LONGEST_UNIT:
        return None
    text = (
        unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit))
        .replace("−", "-")
        .replace("**", "^")
        .strip()
    )
    text = re.sub(r"(?i)(?:\bdeg(?:rees?)?|°)[ ._]*(?=[cfk])", "°", text)
    text = re.sub(r"(?i)(?<![a-z])(?:pct|per ?cent|pc)(?![a-z])", "%", text)
    text = re.sub(r"(?i)^(?:r\.?h\.? ?%|% ?r\.?[hf]\.?)$", "%", text)
    text = re.sub(r"(?i)(.*)/ ?100 ?(?=k?g)", r"% \1/", text)
    if text in ("-", "–") or text.lower() in ("fraction", "decimal"):
        return _Unit(1)
    basis = ""
    if match := _BASIS.search(text):
        basis = "wet" if match[1] else "dry"
        text = text[: match.start()] or "1"
    elif _SUBSTANCE.search(text.partition("/")[2]):
        basis = "dry"
    product = _product(_SUBSTANCE.sub("", text))
    if product is None or not basis:
        return product
    return None if any(product.powers) else _Unit(product.scale, basis=basis)


def _product(text: str) -> _Unit | None:
    """Parse a product of units. All after a slash divides, as in "W/m2 K"."""
    factors: list[tuple[_Unit, int]] = []
    sign = 1
    for name, bracketed, power, mark, _, stray in _FACTOR.findall(text):
        units = _symbols(name) if name else []
        if stray or (name and not units):
            return None
        sign = -1 if mark == "/" else sign
        factors += [(unit, sign) for unit in units[:-1]]
        factors += [(unit, sign * int(bracketed or power or 1)) for unit in units[-1:]]
    if not factors or text.count("(") != text.count(")") or text[-1] in "/*-":
        return None
    if len(factors) == 1 and factors[0][1] == 1:
        return factors[0][0]
    powers = tuple(
        sum(unit.powers[base] * power for unit, power in factors) for base in range(5)
    )
    return _Unit(
        math.prod(float(unit.scale) ** power for unit, power in factors), powers
    )


def _symbols(name: str) -> list[_Unit]:
    """One symbol, or one run together with a kelvin, as in "W/mK" and "kJ/kgC"."""
    if name == "1":
        return [_Unit(1)]
    if unit := _SYMBOLS.get(name) or _ANY_CASE.get(name.lower()):
        return [unit]
    if name[-1] in "KC" and name[:-1] in ("m", "cm", "kg", "g", "mol"):
        return [_SYMBOLS[name[:-1]], _SYMBOLS["K"]]
    return []
