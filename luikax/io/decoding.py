"""From a file's bytes to its text."""

import math

from luikax.errors import InputError
from luikax.spelling import option

# A table has too few letters to tell code pages apart: given them all, the library
# takes the "°C" of a western file for Chinese.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
# Any bytes are Latin-1, so a comment in another code page does not stop a mesh.
_MESH_ENCODINGS = ["utf_8", "utf_16", "latin_1"]


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """The text of a table or a case. A file that is not text is refused."""
    try:
        text = data.decode(encoding) if encoding else _text(data, _ENCODINGS, 0.6)
    except LookupError:
        raise InputError(
            f'{source}: "{encoding}" is not an encoding. Try'
            f" {option('encoding', 'cp1252')}."
        ) from None
    except ValueError:
        raise _not_text(source, encoding) from None
    # Loggers pad a file that was cut short.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise _not_text(source, encoding)
    return text


def decode_mesh(data: bytes) -> str:
    """The text of a mesh file, or of a name in one, however odd it looks."""
    return _text(data, _MESH_ENCODINGS, threshold=math.inf)


def _text(data: bytes, encodings: list[str], threshold: float) -> str:
    from charset_normalizer import from_bytes

    found = from_bytes(data, threshold=threshold, cp_isolation=encodings)
    # Signs such as ₂ and ⁻¹ count against UTF-8 in the library's own ranking.
    return str(min(found, key=lambda each: each.encoding != "utf_8"))


def _not_text(source: str, encoding: str | None) -> InputError:
    return InputError(
        f"{source} is not a table of text in {encoding or 'Unicode or cp1252'}. Give "
        f"its encoding, as with {option('encoding', 'cp1251')}, or save it as xlsx or "
        "as CSV in UTF-8."
    )
