import json

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.image import imread

from luikax import InputError
from luikax.errors import Notice
from luikax.report import canvas, page, strict_json, style

AWKWARD = "<script>alert(1)</script> $x^$ =1+1 \\frac{ 温度"


def test_json_holds_no_nan_or_infinity():
    value = {
        "a": np.array([1.0, np.nan]),
        "b": (np.inf, np.float32(2), np.bool_(True)),
        "c": Notice("x", "y"),
    }
    expected = {
        "a": [1.0, None],
        "b": [None, 2.0, True],
        "c": {"code": "x", "message": "y"},
    }
    assert json.loads(strict_json.dumps(value)) == expected


@pytest.fixture
def installed_fonts(monkeypatch):
    """In place of the computer's own. There are none until a test adds one."""
    paths = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    canvas._families_with.cache_clear()
    yield paths
    canvas._families_with.cache_clear()


def test_a_letter_is_drawn_in_any_font_that_has_it(installed_fonts, tmp_path):
    def ink():
        figure, _ = style.new_panels(0, panel=(4, 1))
        figure.text(0.1, 0.2, "温", fontsize=36)
        figure.savefig(tmp_path / "letter.png", dpi=72)
        return np.sum(imread(tmp_path / "letter.png")[..., 0] < 0.5)

    with pytest.warns(UserWarning, match="No font on this computer has 温"):
        box = ink()

    # A font in which that letter is a filled square, as large as the type.
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    glyphs = {".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()}
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord("温"): "square"})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=1000)
    font.setupNameTable({"familyName": "Square", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "square.ttf")
    installed_fonts.append(str(tmp_path / "square.ttf"))
    canvas._families_with.cache_clear()
    assert ink() == pytest.approx(36**2, rel=0.06) and box < 0.8 * 36**2


@pytest.mark.filterwarnings("ignore:No font on this computer")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_users_text_is_never_mathematics(tmp_path, name, start):
    figure, axes = style.new_figure(title=AWKWARD, panel=(9, 9))
    axes[0, 0].semilogy([1, 10, 1000], label=AWKWARD)
    axes[0, 0].set_xticks([0, 1], ["$x^$", "b"])
    axes[0, 0].set_ylabel(style.label(AWKWARD, "m^2/s"))
    axes[0, 0].legend()
    style.save(figure, tmp_path / name)
    saved = (tmp_path / name).read_bytes()
    assert saved.startswith(start) and b"<script" not in saved
    assert axes[0, 0].get_yticklabels()[0].get_parse_math()


def test_a_plot_needs_a_known_format():
    with pytest.raises(InputError, match="PNG, SVG or PDF"):
        style.check_plot_path("fit.docx")


@pytest.mark.parametrize("thin", [style.thin, style.sample])
def test_thinning_keeps_the_ends_and_the_spikes(thin):
    values = np.sin(np.arange(500_003) / 1e4)
    values[123_457] = 9
    kept = thin(values)
    assert len(kept) <= style.MOST_POINTS + 1
    assert {0, 123_457, 500_002} <= set(kept)


def test_time_units_suit_the_duration():
    assert [style.time_axis(end)[1] for end in (100, 2000, 36000, 1e6)] == [
        f"time ({unit})" for unit in ("s", "min", "h", "d")
    ]


def test_every_piece_of_a_page_escapes_its_text():
    pieces = [
        page.table([AWKWARD], [[AWKWARD]]),
        page.details(AWKWARD, page.preformatted(AWKWARD), page.paragraph(AWKWARD)),
        page.notices([Notice("code", AWKWARD)]),
        page.image(style.new_figure()[0], f'"{AWKWARD}'),
    ]
    text = page.document(AWKWARD, page.section(AWKWARD, AWKWARD, *pieces))
    assert "<script" not in text
    assert text.count("&lt;script&gt;") == 12
