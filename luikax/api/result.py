"""What results share: a summary, JSON, a table, a figure and the device."""

from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from luikax.report import frames, page, strict_json, style
from luikax.report.text import with_warnings
from luikax.runtime.devices import devices_in_use
from luikax.version import FORMAT

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")


class Result:
    """A subclass names the functions of `report/` that give its text and its figure."""

    warnings: Any
    _summary: Any
    _figure: Any
    _columns: Any
    # What did the work, such as "cpu". It is "" if that is not known.
    device: str = ""

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`.

        Examples:
            >>> luikax.sensitivity("contact").to_dict()["status"]["q"]
            'determined'
        """
        return strict_json.plain(
            {"format": FORMAT, **self._published(), "device": self.device}
        )

    def to_frame(self) -> "pandas.DataFrame":
        """The main table of the result, for pandas, which must be installed.

        Examples:
            >>> luikax.sensitivity("contact").to_frame().loc["q", "status"]
            'determined'
        """
        return frames.as_frame(self._columns())

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> "Figure":
        """Draw the result.

        Args:
            path: Where to save the figure, as .png, .svg or .pdf.
            ax: Axes of your own, or several. They get the first panels, in order.

        Examples:
            >>> figure = luikax.design("wood-biot", rank=True).plot("design.png")
        """
        return style.drawn(self._figure, path, self._inputs(), ax)

    def _repr_html_(self) -> str:
        return page.join(
            page.preformatted(self._summary()), page.notices(self.warnings)
        )

    def __repr__(self) -> str:
        return with_warnings(self._summary(), self.warnings)

    def _published(self) -> dict[str, Any]:
        return strict_json.attributes(self, but=("case",))

    def _inputs(self) -> Iterable[str | Path]:
        """The files that it was made from, which no output may replace."""
        return getattr(self, "inputs", ())


def names_its_device(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Give a function's result, and any physical model in it, their `device`."""

    @wraps(function)
    def noting(*arguments: Arguments.args, **options: Arguments.kwargs) -> Made:
        with devices_in_use() as in_words:
            made = function(*arguments, **options)
        for each in filter(None, (made, getattr(made, "physical", None))):
            vars(each)["device"] = in_words()
        return made

    return noting
