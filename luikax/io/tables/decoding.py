"""From a file's bytes to its text."""

from luikax.errors import InputError
from luikax.spelling import option

# A table has too few letters to tell code pages apart: given them all, the library
# takes the "°C" of a western file for Chinese.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    from charset_normalizer import from_bytes

    try:
        if encoding:
            text = data.decode(encoding)
        else:
            # Signs such as ₂ and ⁻¹ count against UTF-8 in the library's own ranking.
            found = from_bytes(data, threshold=0.6, cp_isolation=_ENCODINGS)
            text = str(min(found, key=lambda each: each.encoding != "utf_8"))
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


def _not_text(source: str, encoding: str | None) -> InputError:
    return InputError(
        f"{source} is not a table of text in {encoding or 'Unicode or cp1252'}. Give "
        f"its encoding, as with {option('encoding', 'cp1251')}, or save it as xlsx or "
        "as CSV in UTF-8."
    )
