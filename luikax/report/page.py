"""Pieces of an HTML page that needs no network and runs no script.

Every plain `str` that is given to them is escaped.
"""

import base64
import html
import io
from collections.abc import Iterable, Mapping, Sequence

from luikax.errors import Notice
from luikax.report.style import Figure
from luikax.report.text import TextTable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_VIEWPORT = "width=device-width, initial-scale=1"
_DOTS_PER_INCH = 140
_CSS_PIXELS_PER_INCH = 96
_UNBROKEN = 16  # letters; a longer cell is wrapped
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  margin: 0 auto; max-width: 62rem; padding: 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.5rem; line-height: 1.25; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ddd; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums;
        margin: 0.5rem 0; }
th, td { padding: 0.25rem 0.5rem; border-bottom: 1px solid #e4e4e4; text-align: right; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
td span { white-space: nowrap; }
td.words { text-align: left; overflow-wrap: anywhere; min-width: 7em; }
figure { margin: 1rem 0; }
figcaption { color: #555; font-size: 0.9rem; }
img { max-width: 100%; height: auto; }
pre { background: #f5f5f5; padding: 0.75rem; font-size: 0.85rem; white-space: pre-wrap;
  overflow-wrap: anywhere; }
summary { cursor: pointer; }
.panels { display: flex; flex-wrap: wrap; gap: 0.5rem; align-items: flex-start; }
.verdict, .warning { border-left: 4px solid #0072B2; background: #eef6fb;
  padding: 0.6rem 0.9rem; }
.warning { border-color: #D55E00; background: #fdf3ec; }
@media (max-width: 36rem) {
  th, td { padding: 0.25rem 0.2rem; font-size: 0.7rem; }
}
@media print {
  th, td { padding: 0.15rem 0.25rem; font-size: 8pt; }
  tr, figure { break-inside: avoid; }
}
"""


class Html(str):
    """Text that is already markup."""


def join(*parts: str) -> Html:
    return Html("\n".join(map(_escaped, parts)))


def _escaped(part: str) -> str:
    return part if isinstance(part, Html) else html.escape(str(part))


def _tag(name: str, *parts: str, attributes: str = "") -> Html:
    opening = f"{name} {attributes}".strip()
    return Html(f"<{opening}>{join(*parts)}</{name}>")


def paragraph(text: str) -> Html:
    return _tag("p", text)


def verdict(text: str, *, good: bool = True) -> Html:
    """A paragraph that stands out."""
    return _tag("p", text, attributes='class="verdict"' if good else 'class="warning"')


def notices(warnings: Iterable[Notice]) -> Html:
    return join(*(verdict(warning.message, good=False) for warning in warnings))


def preformatted(text: str) -> Html:
    return _tag("pre", text)


def details(summary: str, *parts: str, is_open: bool = False) -> Html:
    """A block that the reader can fold away, or open."""
    return _tag(
        "details", _tag("summary", summary), *parts, attributes="open" * is_open
    )


def side_by_side(parts: Iterable[str]) -> Html:
    return _tag(
        "div", *(_tag("div", each) for each in parts), attributes='class="panels"'
    )


def downloads(address: str, files: Mapping[str, Sequence[str]]) -> Html:
    """Links to the files at an address, by what they hold."""

    def link(name: str) -> Html:
        target = html.escape(f"{address}/{name}")
        return _tag("a", name.rpartition(".")[2].upper(), attributes=f'href="{target}"')

    offers = (
        _tag("span", f"Download {what}:", *map(link, names))
        for what, names in files.items()
        if names
    )
    return _tag("p", *offers, attributes='class="downloads"')


def section(heading: str, *parts: str) -> Html:
    """A section under a heading, or nothing if its parts are all empty."""
    return _tag("section", _tag("h2", heading), *parts) if any(parts) else Html()


def _cell(text: str) -> Html:
    """A cell that a narrow screen may break at a range's "to", but at no minus sign."""
    if (
        not isinstance(text, Html)
        and max(map(len, str(text).split(" to "))) > _UNBROKEN
    ):
        return _tag("td", text, attributes='class="words"')
    ends = (_tag("span", end) for end in str(text).split(" to "))
    return _tag("td", text if isinstance(text, Html) else Html(" to ".join(ends)))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """A table that scrolls sideways by itself on a narrow screen."""
    head = _tag("thead", _tag("tr", *(_tag("th", cell) for cell in header)))
    body = _tag("tbody", *(_tag("tr", *map(_cell, row)) for row in rows))
    return _tag("div", _tag("table", head, body), attributes='style="overflow-x: auto"')


def blocks(*parts: str | TextTable) -> Html:
    """Show as paragraphs and tables what `text.paragraphs` shows as plain text."""
    shown = []
    for part in parts:
        if isinstance(part, TextTable):
            shown.append(table(*part.without_empty_columns()) if part.rows else "")
        elif part:
            shown.append(paragraph(part))
    return join(*filter(None, shown))


def image(figures: "Figure | Iterable[Figure]", caption: str) -> Html:
    """Embed figures, side by side where the screen is wide enough."""
    if not isinstance(figures, Iterable):
        figures = [figures]
    pictures = [_embedded(figure, caption) for figure in figures]
    if not pictures:
        return Html()
    panels = _tag("div", *pictures, attributes='class="panels"')
    return _tag("figure", panels, _tag("figcaption", caption))


def _embedded(figure: Figure, caption: str) -> Html:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    width = round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH)
    return Html(f'<img width="{width}" alt="{html.escape(caption)}" src="{source}">')


def document(title: str, *parts: str) -> Html:
    """A whole page, headed by its title."""
    head = _tag(
        "head",
        Html('<meta charset="utf-8">'),
        Html(f'<meta name="viewport" content="{_VIEWPORT}">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        _tag("title", title),
        _tag("style", Html(_STYLE)),
    )
    body = _tag("body", _tag("h1", title), *parts)
    page = _tag("html", head, body, attributes='lang="en"')
    return Html(f"<!DOCTYPE html>\n{page}\n")
