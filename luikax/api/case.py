"""`load` and the case that it returns, and the `materials` that a case may name."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from luikax.api.arguments import (
    Data,
    Times,
    by_name,
    case_values,
    si_parameters,
    times_by_experiment,
)
from luikax.api.changes import changed_document
from luikax.api.pickling import HoldsFunctions, Recomputable
from luikax.case.arrays import unpacked, with_dicts_packed, with_packed_values
from luikax.case.data import selection_keys, with_data_keys
from luikax.case.describe import describe
from luikax.case.description import Description, Experiment, Parameter
from luikax.case.document import find_case, overlay, read_document
from luikax.case.library import (
    MaterialFile,
    find_material,
    material_names,
    read_material,
)
from luikax.case.options import check_can_be_fitted
from luikax.case.parameters import with_settings
from luikax.errors import InputError
from luikax.io.tables import Bound

if TYPE_CHECKING:
    import jax

    from luikax.study.predictor import Predictor


class Case(HoldsFunctions):
    """A checked description of one or more drying experiments.

    Get one from `luikax.load`. It never changes: `updated` returns a new one.

    Examples:
        >>> case = luikax.load("contact")
        >>> case.values["q"]
        3000.0
    """

    def __init__(self, description: Description, data: Data | None = None) -> None:
        self.description = description
        self._data = data
        self._predictor: Recomputable[Predictor] = Recomputable()

    @property
    def title(self) -> str:
        """The title that the case gives, or ""."""
        return self.description.title

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters by name.

        Each has a `value`, `guess`, `low`, `high`, `unit` and `unknown`.
        """
        return {
            name: replace(each, **unpacked({"value": each.value, "guess": each.guess}))
            for name, each in self.description.parameters.items()
        }

    @property
    def experiments(self) -> dict[str, Experiment]:
        """The experiments by name. A case without [experiments] has one, named ""."""
        return self.description.experiments

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The names of the parameters that a fit estimates."""
        return self.description.unknowns

    @property
    def values(self) -> dict[str, Any]:
        """The value of every parameter, in SI and °C. A function's are at its knots."""
        return unpacked(self.description.values)

    def predict(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        times: Times | Mapping[str, Times] | None = None,
    ) -> "dict[str, jax.Array]":
        """Each sensor's readings, by a pure JAX function.

        It works under `jit`, `vmap`, `jacfwd` and `grad`. A failed solve gives NaN;
        `simulate` says why. The resolution is chosen once, at the case's own values.
        Where other values need more, it falls back on a finer one.

        Args:
            parameters: By name, a number in SI, a JAX scalar or a quantity; or an array
                or a pytree like the case's own. Those that are not given keep their
                values.
            times: In place of the case's own, as for `luikax.simulate`. Seconds may be
                traced.

        Examples:
            >>> import jax
            >>> case = luikax.load("wood-biot")
            >>> slopes = jax.jacfwd(case.predict)({"Bi_q": 2.5})
        """
        given = by_name(parameters, "parameters")
        self.check_names(given)
        values = si_parameters(given, "parameters")
        own_times = None
        if times is not None:
            own_times = times_by_experiment(
                times, self.description, list(self.experiments)
            )
        return self._predictor.get(self._new_predictor)(values, own_times)

    def estimate(self, readings: Mapping[str, Any]) -> "dict[str, jax.Array]":
        """The unknowns that fit some readings best, by a pure JAX function.

        It is Levenberg–Marquardt from the guesses, with the case's bounds, priors,
        noise and loss. It works under `vmap`, and under `grad` it gives the effect of
        each reading. An estimate is NaN if the fit does not
        converge, or if the readings do not determine it. For errors and warnings, use
        `luikax.fit`.

        Args:
            readings: By sensor, in SI and at the case's times, as `predict` returns
                them. A reading that is NaN is missing. With a row for each of many
                samples, they are fitted in batches that suit the device.

        Examples:
            >>> case = luikax.load("wood-biot")
            >>> found = case.estimate(case.predict())
            >>> sorted(found)
            ['Bi_m', 'Bi_q']
        """
        from luikax.study.estimator import estimate_case

        check_can_be_fitted(self.description)
        given = by_name(readings, "readings")
        return estimate_case(self._predictor.get(self._new_predictor), given)

    def updated(
        self, changes: Mapping[str, Any] | None = None, *, data: Data | None = None
    ) -> "Case":
        """A new case, with some keys laid over this one.

        Args:
            changes: Keys as in a case file, which may be dotted, as in
                {"air.temperature": 60}. Tables merge key by key. None removes a key.
            data: Other readings, as for `luikax.load`.

        Examples:
            >>> hot = luikax.load("contact").updated({"air.temperature": 60})
        """
        document = changed_document(
            self.description, _packed(by_name(changes, "changes"))
        )
        return self._described(document, data)

    def check_names(self, names: Iterable[str]) -> None:
        """Raise an InputError unless each of these names is a parameter's.

        Examples:
            >>> luikax.load("contact").check_names(["h", "q"])
        """
        self.description.check_names(names)

    def _described(self, document: Mapping[str, Any], data: Data | None) -> "Case":
        old = self.description
        if data is None:
            data = self._data
        description = describe(document, old.source, old.folder, data, _file_of(old))
        return Case(description, data)

    def _new_predictor(self) -> "Predictor":
        from luikax.study.predictor import Predictor

        return Predictor(self.description)

    def _repr_html_(self) -> str:
        from luikax.report.case_page import html

        return html(self.description)

    def __repr__(self) -> str:
        name = self.title or self.description.source
        return f"<Case {name!r}; unknowns: {', '.join(self.unknowns) or 'none'}>"


# A case, the path of its file, an example's name, or a dict shaped like a case file.
CaseLike: TypeAlias = Case | str | PathLike[str] | Mapping[str, Any]


def load(
    source: CaseLike,
    *,
    data: Data | None = None,
    set: Mapping[str, Any] | None = None,
    guess: Mapping[str, Any] | None = None,
    folder: str | Path | None = None,
    where: Mapping[str, object] | None = None,
    from_: Bound | None = None,
    to: Bound | None = None,
) -> Case:
    """Read and check a case.

    Wherever a case file takes a quantity such as "2 h", Python may also give a
    duration, or a quantity of pint, astropy or unyt.

    Args:
        source: The path of a case file, the name of an example, a `Case`, or a dict
            shaped like a case file, whose laws may be JAX functions.
        data: Readings, in place of the case's own: a path, columns by header such as
            {"time (s)": t, "X": readings}, a DataFrame, or a dict of any of these by
            experiment.
        set: Fixed values for parameters, by name. An unknown that is set is known.
        guess: New guesses for unknowns, by name.
        folder: What the paths in a dict are relative to. By default, the working
            folder.
        where: Only the rows that have these values, by column, as in {"Oven": 40}.
        from_: Only the rows from this time on. Time then counts from it.
        to: Only the rows up to this time.

    Examples:
        >>> case = luikax.load("contact", set={"q": 2500})  # or "case.toml"
        >>> case.unknowns
        ('D_X', 'D_T', 'c', 'k', 'h', 'h_D')
    """
    selection = selection_keys(where, from_, to)
    values = case_values(set, "set")
    guesses = case_values(guess, "guess")
    if isinstance(source, Case):
        old = source.description
        _check_folder(folder, old.folder)
        if data is None and not (values or guesses or selection):
            return source
        document = with_settings(old.document, old.source, values, guesses)
        return source._described(with_data_keys(document, selection), data)
    if isinstance(source, Mapping):
        name = "the case"
        path = None
        folder = Path(folder or ".")
        document = overlay({}, _packed(by_name(source, "case")))
    elif isinstance(source, str | PathLike):
        name = str(source)
        path = find_case(Path(source) if isinstance(source, PathLike) else source)
        _check_folder(folder, path.parent)
        folder = path.parent
        document = read_document(path)
    else:
        raise InputError(
            "A case is a path, an example's name, a dict or a luikax.Case, and not of "
            f"type {type(source).__name__}. To fit a function, use luikax.estimate."
        )
    if values or guesses:
        document = with_settings(document, name, values, guesses)
    document = with_data_keys(document, selection)
    return Case(describe(document, name, folder, data, path), data)


def at_values(case: Case, values: Mapping[str, Any]) -> Case:
    """The case at other values. Its unknowns stay unknown."""
    if not values:
        return case
    old = case.description
    document = with_settings(old.document, old.source, values, {}, hold=False)
    return case.updated({"parameters": document["parameters"]})


def _packed(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Tables, whose keys may be dotted, with the parameters' pytrees packed."""
    packed = dict(tables)
    for key, given in tables.items():
        first, *inner = str(key).split(".")
        if first == "parameters" and not inner:
            packed[key] = with_packed_values(given)
        elif first == "parameters" and len(inner) == 1:
            packed |= with_packed_values({key: given})
        elif first == "parameters":
            packed |= with_dicts_packed({key: given})
    return packed


def _file_of(description: Description) -> Path | None:
    """The case file, which is the first input if there is one."""
    inputs = description.inputs
    return inputs[0] if inputs and inputs[0].suffix == ".toml" else None


def _check_folder(given: str | Path | None, own: Path) -> None:
    if given is not None and Path(given).resolve() != own.resolve():
        raise InputError(
            "folder is for a case that is given as a dict. The paths in this one are "
            f"relative to {own}. Leave folder out, and give the case's whole path."
        )


@overload
def materials(name: None = None) -> dict[str, MaterialFile]: ...
@overload
def materials(name: str | Path) -> MaterialFile: ...
def materials(name: str | Path | None = None) -> dict[str, MaterialFile] | MaterialFile:
    """All the shipped materials by name, or one material.

    Each has a `name`, `title`, `parameters`, `laws`, `ranges` and `sources`.

    Args:
        name: That of a shipped material, or the path of your own file.

    Examples:
        >>> luikax.materials("wood").name
        'wood'
    """
    if name is None:
        return {each: materials(each) for each in material_names()}
    return read_material(find_material(name))
