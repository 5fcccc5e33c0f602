"""A folder of compressed, checksummed entries with a size limit.

Whatever is wrong with it, it behaves as if it were empty.
"""

import hashlib
import os
import secrets
import zlib
from contextlib import suppress
from pathlib import Path

SIZE_LIMIT = 500_000_000  # bytes
_SUFFIX = ".program"
_CHECKSUM_BYTES = 32
_WRITABLE_BY_OTHERS = 0o022


def folder() -> Path | None:
    """Where entries are kept: LUIKAX_CACHE, or the user's cache folder.

    None if that is "off", or cannot be trusted.
    """
    setting = os.environ.get("LUIKAX_CACHE", "")
    if setting.lower() == "off":
        return None
    try:
        if not setting:
            from platformdirs import user_cache_dir

            setting = user_cache_dir("luikax", appauthor=False)
        path = Path(setting) / "programs"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError):
        return None
    # Entries are machine code, so nobody else may be able to write them.
    if os.name == "posix":
        is_ours = status.st_uid == os.getuid()
        if not is_ours or status.st_mode & _WRITABLE_BY_OTHERS:
            return None
    return path


def fetch(key: str) -> bytes | None:
    if (path := _path(key)) is None:
        return None
    try:
        entry = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        path.touch()  # the entries that have lain unused the longest go first
    content = entry[_CHECKSUM_BYTES:]
    is_whole = entry[:_CHECKSUM_BYTES] == _checksum(key, content)
    return zlib.decompress(content) if is_whole else None


def keep(key: str, content: bytes) -> None:
    if (path := _path(key)) is None:
        return
    content = zlib.compress(content, level=1)  # machine code shrinks fivefold
    draft = path.with_stem(secrets.token_hex(8))
    with suppress(OSError):
        draft.write_bytes(_checksum(key, content) + content)
        draft.replace(path)
        entries = [(entry.stat(), entry) for entry in path.parent.glob(f"*{_SUFFIX}")]
        total = 0
        for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
            total += status.st_size
            if total > SIZE_LIMIT:
                entry.unlink()


def _path(key: str) -> Path | None:
    if (home := folder()) is None:
        return None
    return home / (hashlib.sha256(key.encode()).hexdigest() + _SUFFIX)


def _checksum(key: str, content: bytes) -> bytes:
    # An entry in another format, as from another release, then counts as missing.
    return hashlib.sha256(b"zlib" + key.encode() + content).digest()
