"""Material files: the shipped ones, a user's own, and `base` in a case."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from luikax.case.arrays import Packed
from luikax.case.description import Parameter
from luikax.case.document import overlay, read_document
from luikax.case.formulas import parse_formula
from luikax.case.materials import MATERIAL_KEYS
from luikax.case.parameters import read_parameters
from luikax.case.section import Section, as_float, as_number, finite_quantity
from luikax.case.values import LIKELY_UNITS
from luikax.errors import InputError, suggest
from luikax.io.units import parse_quantity
from luikax.version import FORMAT

MATERIAL_FILES = Path(__file__).parents[1] / "material_files"
GENERIC = ("food", "grain", "wood", "mineral")
# In a material's laws, this stands for the sample's moisture content at the start.
START = "X_0"

_TABLES = ("parameters", "material", "ranges", "sources")
_RANGES = ("temperature", "moisture")
_WITH_FORMULAS = ("material", "regions", "sample", "air", "dryer", "surfaces")
_PLAUSIBLE_SPREADS = 4.0
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*\()")


@dataclass(frozen=True)
class MaterialFile:
    """A material's laws, with what is known of their constants.

    Attributes:
        name: As `--material` takes it.
        title: One line on what it is.
        parameters, laws: As [parameters] and [material] in a case.
        ranges: The lowest and highest "temperature" and "moisture" that it is for.
        sources: Where each law comes from, or that it is assumed.
    """

    name: str
    title: str
    parameters: dict[str, Any]
    laws: dict[str, Any]
    ranges: dict[str, list[float]]
    sources: dict[str, str]

    def constants(self) -> dict[str, Parameter]:
        return read_parameters(Section(self.parameters, self.name, "parameters"))


def material_names() -> list[str]:
    """The names of the shipped materials, with the generic ones first."""
    named = {path.stem for path in MATERIAL_FILES.glob("*.toml")}.difference(GENERIC)
    return [*GENERIC, *sorted(named)]


def find_material(name: str | Path, folder: Path = Path()) -> Path:
    """The file of a shipped material by its name, or of a user's own by its path."""
    spelt = re.sub("[ _]", "-", str(name).strip().lower())
    if spelt in material_names():
        return MATERIAL_FILES / f"{spelt}.toml"
    if not str(name).lower().endswith(".toml"):
        raise InputError(
            f'There is no material "{name}". {suggest(spelt, material_names())} '
            "Or give the path of your own .toml file."
        )
    return folder / name


def read_material(path: Path) -> MaterialFile:
    name = path.stem if path.parent == MATERIAL_FILES else path.name
    source = name if path.parent == MATERIAL_FILES else str(path)
    file = Section(read_document(path), source, keys=("format", "title", *_TABLES))
    file.whole("format", default=FORMAT, low=1, high=FORMAT)
    parameters = file.section("parameters")
    names = [START, *read_parameters(parameters)]
    laws = file.section("material", MATERIAL_KEYS)
    in_si = {key: _read_law(laws, key, names) for key in laws}
    ranges = file.section("ranges", _RANGES)
    sources = file.section("sources")
    return MaterialFile(
        name=name,
        title=file.text("title"),
        parameters=dict(parameters.entries),
        laws=in_si,
        ranges={key: _range(ranges, key) for key in ranges},
        sources={key: sources.text(key) for key in sources},
    )


def _read_law(laws: Section, key: str, names: list[str]) -> Any:
    """A formula or a number. A quantity becomes SI, so that a formula can use it."""
    law = laws.entries[key]
    kind, variables = MATERIAL_KEYS[key]
    if isinstance(law, str):
        with laws.blaming(key):
            number = parse_quantity(law, kind.units)
            if number is None:
                parse_formula(law, [*names, *variables])
        return law if number is None else number
    bare = as_float(law)
    if bare is None:
        laws.fail(key, "in a material file this is a number or a formula.")
    likely = LIKELY_UNITS.get(kind.units)
    if likely and likely.low <= bare <= likely.high:
        laws.fail(key, likely.objection(bare))
    return law


def _range(ranges: Section, key: str) -> list[float]:
    ends = ranges.entries[key]
    if not isinstance(ends, list) or len(ends) != 2:
        ranges.fail(key, "give the lowest and the highest, as in [20, 100].")
    return [finite_quantity(end, key, ranges.place(key)) for end in ends]


def laws_from_bases(case: Section, folder: Path) -> tuple[dict[str, Any], list[Path]]:
    """[material] and [regions] with each `base` written out, and the files read.

    A parameter of the case replaces a base's constant of the same name. The other
    constants become numbers.
    """
    paths: list[Path] = []

    def written_out(table: Section) -> Mapping[str, Any]:
        if "base" not in table:
            return table.entries
        name = table.text("base")
        with table.blaming("base"):
            paths.append(find_material(name, folder))
            material = read_material(paths[-1])
        own = {key: law for key, law in table.entries.items() if key != "base"}
        kept = overlay(material.laws, own).keys() - own.keys()
        constants = material.constants()
        replaced = constants.keys() & case.section("parameters").entries.keys()
        texts = {
            name: repr(constants[name].value) for name in constants.keys() - replaced
        }
        laws = {key: law for key, law in material.laws.items() if key in kept}
        for key, law in laws.items():
            if isinstance(law, str):
                names = set(_NAME.findall(law))
                if START in names:
                    texts[START] = _start(case, table, key)
                for each in (names & replaced) - {START}:
                    _check_is_namesake(case, constants[each], material.name)
                laws[key] = _NAME.sub(lambda name: _spelt(name[0], texts), law)
        return laws | own

    tables: dict[str, Any] = {}
    if "material" in case:
        tables["material"] = written_out(case.section("material"))
    if "regions" in case:
        regions = case.section("regions")
        tables["regions"] = {
            each: written_out(regions.section(each)) for each in regions
        }
    return tables, paths


def _check_is_namesake(case: Section, constant: Parameter, base: str) -> None:
    """Refuse a parameter that has a constant's name by chance, as a diameter D has."""
    name = constant.name
    others = {key: case.entries[key] for key in _WITH_FORMULAS if key in case}
    if constant.prior is None or name not in _names_in(others):
        return
    table = case.section("parameters")
    own = Section({name: table.entries[name]}, table.source, "parameters")
    value = read_parameters(own)[name].value
    if isinstance(value, Packed):
        return
    low, high = map(constant.prior.at, (-_PLAUSIBLE_SPREADS, _PLAUSIBLE_SPREADS))
    if not low <= value <= high:
        table.fail(
            name,
            f'this would replace the constant {name} = {constant.value:g} of "{base}", '
            f"but it is {value:g}, and other formulas use it too. If it is another "
            "quantity, rename it. If not, write out the law that it is to enter.",
        )


def _names_in(entry: Any) -> set[str]:
    if isinstance(entry, Mapping):
        entry = list(entry.values())
    if isinstance(entry, list | tuple):
        return set().union(*map(_names_in, entry))
    return set(_NAME.findall(entry)) if isinstance(entry, str) else set()


def _spelt(name: str, texts: Mapping[str, str]) -> str:
    return f"({texts[name]})" if name in texts else name


def _start(case: Section, table: Section, key: str) -> str:
    """The moisture at the start, as part of a formula."""
    owner = table if "moisture" in table else case.section("sample")
    given = owner.entries.get("moisture")
    with owner.blaming("moisture"):
        number = as_number(given, "moisture")
    if number is not None:
        return repr(number)
    parameters = case.section("parameters").entries.keys()
    if not isinstance(given, str) or not parameters >= set(_NAME.findall(given)):
        table.fail(
            key,
            "the base works this out from one moisture content at the start, and the "
            f"case gives none. Give {key} here.",
        )
    return given
