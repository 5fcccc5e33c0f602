"""`luikax.load_result`: read a result that was saved."""

import json
from pathlib import Path
from typing import Any

from luikax.api.case import CaseLike, load
from luikax.api.fit_result import FitResult
from luikax.api.physical import PhysicalModel
from luikax.errors import InputError
from luikax.results.model_file import read_physical
from luikax.results.saving import read_record
from luikax.study.fitting.prediction import check_shares_unknowns
from luikax.study.migration import migrated, with_continuous_moisture
from luikax.version import FORMAT, SAVED_FORMAT


def load_result(
    path: str | Path, *, case: CaseLike | None = None
) -> FitResult | PhysicalModel:
    """Read what `result.save`, `luikax fit --save` or `luikax curve --save` wrote.

    Args:
        path: The saved JSON file.
        case: The case that was fitted. It is needed only if it held Python functions,
            which are not saved.

    Examples:
        >>> luikax.fit("contact").save("fit.json")
        >>> luikax.load_result("fit.json").converged
        True
    """
    content = _saved_content(path)
    given = None if case is None else load(case)
    try:
        if "format" not in content["saved"]:
            content = migrated(content)
            if given is not None:
                as_fitted = with_continuous_moisture(given.description.document)
                given = given._described(as_fitted, data=None)
        if "physical" in content:
            model = PhysicalModel(**vars(read_physical(content)))
            vars(model)["device"] = content.get("device", "")
            return model
        record = read_record(content, given)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}). "
            "Save the result again."
        ) from None
    if given is not None:
        check_shares_unknowns(record, given.description)
    return FitResult(**vars(record))


def _saved_content(path: str | Path) -> dict[str, Any]:
    try:
        content = json.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not JSON ({error}). Give a saved result."
        ) from None
    saved = content.get("saved") if isinstance(content, dict) else None
    for part, known in ((content, FORMAT), (saved, SAVED_FORMAT)):
        if isinstance(part, dict) and part.get("format", known) != known:
            raise InputError(
                f"{path} has format {part['format']}, and this luikax reads {known}. "
                "Upgrade luikax."
            )
    if not isinstance(saved, dict):
        raise InputError(
            f"{path} is not a saved result. Save one from `fit`, or from `curve` with "
            "a material."
        )
    return content
