"""From a file's bytes to its text."""

from luikax.errors import InputError
from luikax.io.tables.grid import option

# A table has too few letters to tell code pages apart: given them all, the library
# takes the "°C" of a western file for Chinese.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    from charset_normalizer import from_bytes

    try:
        text = (
            data.decode(encoding)
            if encoding
            else from_bytes(data, cp_isolation=_ENCODINGS).best()
        )
    except LookupError:
        raise InputError(
            f'{source}: "{encoding}" is not an encoding. Try'
            f" {option('encoding', 'cp1252')}."
        ) from None
    except ValueError:
        text = None
    # Loggers pad a file that was cut short.
    stripped = str(text).lstrip("\ufeff").rstrip("\0\x1a")
    if text is None or "\0" in stripped:
        raise InputError(
            f"{source} is not a table of text in {encoding or 'Unicode or cp1252'}. "
            f"Give its encoding, as with {option('encoding', 'cp1251')}, or save it as "
            "xlsx or as CSV in UTF-8."
        )
    return stripped
