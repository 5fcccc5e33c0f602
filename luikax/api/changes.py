"""Lays changes over a case, and refuses those that would silently do nothing."""

from collections.abc import Iterator, Mapping
from typing import Any

from luikax.case.describe import describe
from luikax.case.description import Description
from luikax.case.document import overlay, with_dotted_keys
from luikax.errors import InputError, UnknownKeyError, suggest

Document = Mapping[str, Any]
# From the top of a case to one value, such as ("air", "temperature").
KeyPath = tuple[str, ...]

# The keys of these tables are names that the user chose.
_TABLES_OF_NAMES = ("parameters", "sensors", "regions", "surfaces", "experiments")


def changed_document(description: Description, changes: Document) -> Document:
    """The case with some changes, whose keys may be dotted. None removes a key."""
    document = description.document
    for dotted, value in changes.items():
        values = dict(_by_path(tuple(dotted.split(".")), value))
        removed = [path for path, each in values.items() if each is None]
        only_removes = len(removed) == len(values)
        changed = with_dotted_keys(document, {dotted: value})
        for path in removed:
            _check_not_inherited(document, path, description.source)
            if _has(document, path):
                continue
            removes_a_name = len(path) > 1 and path[-2] in _TABLES_OF_NAMES
            if only_removes or removes_a_name:
                _check_names(document, path, description.source)
            _check_key_is_valid(description, changed, path)
        document = changed
    for dotted, value in changes.items():
        _check_not_overridden(document, dotted, value, description.source)
    return document


def _by_path(path: KeyPath, value: Any) -> Iterator[tuple[KeyPath, Any]]:
    if not isinstance(value, Mapping):
        yield path, value
        return
    for key, entry in value.items():
        yield from _by_path((*path, str(key)), entry)


def _at(document: Document, path: KeyPath) -> Any:
    """The value or table there, or None."""
    value: Any = document
    for key in path:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def _has(document: Document, path: KeyPath) -> bool:
    return _at(document, path) is not None


def _check_not_inherited(document: Document, path: KeyPath, source: str) -> None:
    common = path[2:]
    if path[0] != "experiments" or not common or _has(document, path):
        return
    if _has(document, common):
        raise InputError(
            f'{source}: "{".".join(common)}" is common to all experiments, so one '
            "cannot remove it. Remove it there, and give it to those that need it."
        )


def _check_names(document: Document, path: KeyPath, source: str) -> None:
    """Refuse a path through a sensor, a region or the like that the case lacks."""
    for depth in range(1, len(path)):
        table = path[:depth]
        name = path[depth]
        if table[-1] in _TABLES_OF_NAMES and not _has(document, (*table, name)):
            remedy = suggest(name, _at(document, table) or ())
            raise InputError(
                f'{source}: [{".".join(table)}] has no "{name}" to remove. {remedy}'
            )


def _check_key_is_valid(
    description: Description, document: Document, path: KeyPath
) -> None:
    """To remove a key that is absent does no harm, unless another one was meant.

    Only the reader knows the valid keys, so it is shown a case that has this one.
    """
    with_key: Any = ""
    for key in reversed(path):
        with_key = {key: with_key}
    try:
        describe(
            overlay(document, with_key),
            description.source,
            description.folder,
            data=False,
            is_trusted=True,
        )
    except UnknownKeyError:
        raise
    except InputError:
        # The key is valid, and only its empty value is not.
        return


def _check_not_overridden(
    document: Document, dotted: str, value: Any, source: str
) -> None:
    experiments = document.get("experiments")
    if not isinstance(experiments, Mapping) or not experiments:
        return
    values = _by_path(tuple(dotted.split(".")), value)
    paths = [path for path, each in values if each is not None]
    # The case's title is its own, whatever its experiments are called.
    if not paths or dotted == "title":
        return
    if all(_has(own, path) for own in experiments.values() for path in paths):
        example = ".".join(("experiments", next(iter(experiments)), *paths[0]))
        raise InputError(
            f'{source}: every experiment has its own "{".".join(paths[0])}", so this '
            f'change would do nothing. Change theirs, as in "{example}".'
        )
