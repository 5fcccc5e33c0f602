"""The physical model that `luikax.curve` fits when it is given a material."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from luikax.api.result import Result
from luikax.case.describe import with_units_stated
from luikax.case.document import overlay
from luikax.io import toml_text
from luikax.io.output import write_case_files, write_text
from luikax.io.tables import write_csv
from luikax.report import frames, page, strict_json
from luikax.report import physical as shown
from luikax.results.model_file import saved_part
from luikax.results.physical import PhysicalRecord

_HEADING = (
    "Written by `luikax curve`. Fit it with `luikax fit`. Bare numbers are in SI and "
    "°C.",
    "Each unknown's value is its estimate, and its prior is what was assumed before.",
    "With run_errors, the fit learns the noise, the scatter between runs and what the "
    "model misses.",
)


@dataclass(frozen=True, repr=False, eq=False)
class PhysicalModel(Result, PhysicalRecord):
    """Heat and moisture, fitted to weighed runs. Give it to `luikax.predict`.

    `plot` draws all the runs with the reported model.

    Attributes:
        model: The name of the candidate that is reported.
        verdict: How well it fits, and what limits drying, in a few sentences.
        converged: Whether its search ended at a minimum.
        rms: Its error, as a share of the initial water. Each run counts alike.
        held_out_rms: The same for runs that were left out in turn. None for one run.
        level: The confidence level of the intervals.
        properties: The "diffusivity" and its "activation_energy", over all the models
            that the readings allow. Each has a `value`, `low`, `high`, `status` and
            `unit`; the `temperature`, `moisture` and `length` at which it holds; and
            what it `needs` if the readings do not set it. Quote these.
        parameters: For each unknown of the reported model alone, its `value`,
            `standard_error`, `low`, `high`, `status` and `unit`. One that its prior
            sets is "weak".
        priors: As in a `FitResult`.
        pace: The shares of the drying time that are due to the "inside", the "surface"
            and the "dryer", and to any "power" or "radiation".
        scatter: The standard deviation of a drying time from run to run, as a share.
        candidates: Each has a `name`, `rms`, `held_out_rms`, `aicc`, `converged`, and
            its `weight` in a prediction.
        runs: Each has a `name`, `rms` and `held_out_rms`.
        assumed: What had to be assumed, in sentences.
        warnings: Each has a `code` and a `message`.

    The other attributes are internal, and may change.

    Examples:
        >>> table = {
        ...     "time (min)": [0, 10, 20, 40, 60, 90, 120, 180],
        ...     "mass (g)": [50.0, 40.3, 36.3, 30.6, 26.3, 21.4, 17.9, 13.8],
        ... }
        >>> sample = {"shape": "slab", "thickness": "6 mm", "dry_mass": "10 g"}
        >>> result = luikax.curve(table, material="food", temperature=60, **sample)
        >>> model = result.physical
        >>> model.converged
        True
    """

    _columns = frames.estimates
    _summary = shown.summary
    _figure = shown.plot

    def save(self, path: str | Path) -> None:
        """Write JSON for `luikax predict` and `luikax.load_result`, that stands alone.

        Examples:
            >>> model.save("model.json")
        """
        content = self.to_dict() | {"saved": saved_part(self)}
        text = strict_json.dumps(content, indent=None)
        write_text(path, text + "\n", self.inputs)

    def write_case(self, path: str | Path) -> list[Path]:
        """Write the reported model as a case file, with its readings beside it.

        It returns that path, and those of the readings.

        Examples:
            >>> [path.name for path in model.write_case("study.toml")]
            ['study.toml', 'study.run_1.readings.csv']
        """
        from luikax.study.weighings.cases import readings_of

        path = Path(path)
        document = overlay({}, self.case)
        for name, estimate in self.parameters.items():
            entry = document["parameters"][name]
            entry.setdefault("prior", entry["value"])
            entry["value"] = estimate.value
            entry.pop("guess", None)
        files = {}
        for name, columns in readings_of(self.weighed).items():
            readings = path.with_name(f"{path.stem}.{name}.readings.csv")
            files[readings] = write_csv(columns)
            document["experiments"][name]["data"] = {"file": readings.name}
        comments = [_comment(each) for each in (*_HEADING, self.verdict, *self.assumed)]
        text = "\n".join(
            [*comments, with_units_stated(toml_text.document(document)), ""]
        )
        return write_case_files(path, text, files, self.inputs)

    def _published(self) -> dict[str, Any]:
        return {"physical": shown.published(self), "warnings": self.warnings}

    def _repr_html_(self) -> str:
        return page.join(
            shown.headline(self), page.notices(self.warnings), shown.details(self)
        )


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(printable, 100, initial_indent="# ", subsequent_indent="#   ")
