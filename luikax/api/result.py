"""What results share: a summary when they are printed, JSON and a figure."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from luikax.report import strict_json, style
from luikax.report.text import with_warnings
from luikax.version import FORMAT

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """A subclass names the functions of `report/` that give its text and its figure."""

    warnings: Any
    _summary: Any
    _figure: Any

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`.

        Examples:
            >>> luikax.sensitivity("contact").to_dict()["status"]["q"]
            'determined'
        """
        return strict_json.plain({"format": FORMAT, **self._published()})

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the result, and save it if given a path in .png, .svg or .pdf.

        Examples:
            >>> figure = luikax.design("wood-biot", rank=True).plot("design.png")
        """
        return style.drawn(self._figure, path, self._inputs())

    def __repr__(self) -> str:
        return with_warnings(self._summary(), self.warnings)

    def _published(self) -> dict[str, Any]:
        return strict_json.attributes(self, but=("case",))

    def _inputs(self) -> Iterable[str | Path]:
        """The files that it was made from, which no output may replace."""
        return getattr(self, "inputs", ())
