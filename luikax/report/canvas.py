"""The figure behind every plot. It loads matplotlib, so use `style.new_figure`."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


class Canvas(Figure):
    """A figure apart from pyplot. Its text is in any script, and never mathematics."""

    def draw(self, renderer: Any) -> None:
        keep_as_text(self.findobj(Text))
        with warnings.catch_warnings():  # one for each letter would be too many
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def keep_as_text(texts: Iterable[Text]) -> None:
    """Give texts the fonts that they need, and keep them from becoming mathematics."""
    for text in texts:
        # Only the tick labels that matplotlib itself writes hold mathematics.
        is_tick_label = text.get_text().startswith(r"$\mathdefault{")
        if "$" in text.get_text() and not is_tick_label:
            text.set_parse_math(False)
            # Wrapping would measure it as mathematics all the same.
            text.set_wrap(False)
        if lacking := _lacking(text):
            families = [*text.get_fontfamily(), *_families_with(lacking)]
            text.set_fontfamily(list(dict.fromkeys(families)))


def _lacking(text: Text) -> frozenset[str]:
    """The letters of a text that its own font does not have."""
    letters = {each for each in text.get_text() if each.isprintable()}
    if all(map(str.isascii, letters)):
        return frozenset()
    font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    return frozenset(each for each in letters if not font.get_char_index(ord(each)))


@cache
def _families_with(letters: frozenset[str]) -> list[str]:
    """The installed fonts that have these letters, as for Chinese, Thai or Hindi."""

    def drawn_by(font: FT2Font) -> set[str]:
        return {each for each in letters if font.get_char_index(ord(each))}

    families = []
    while letters:
        best = max(
            _installed_fonts(), key=lambda font: len(drawn_by(font)), default=None
        )
        if best is None or not drawn_by(best):
            warnings.warn(
                f"No font on this computer has {''.join(sorted(letters))}, so a plot "
                "shows boxes for them. Install one that does, such as Noto Sans CJK.",
                stacklevel=1,
            )
            break
        # It may be newer than matplotlib's own list of fonts.
        font_manager.fontManager.addfont(str(best.fname))
        families.append(best.family_name)
        letters -= drawn_by(best)
    return families


def _installed_fonts() -> Iterator[FT2Font]:
    for path in sorted(font_manager.findSystemFonts()):
        with suppress(OSError, RuntimeError):  # a damaged one
            font = FT2Font(path)
            # A "last resort" has a box for every letter.
            if font.scalable and "last" not in font.family_name.lower():
                yield font
