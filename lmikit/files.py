"""The one place that reads text from a file, and the one that writes a file."""

import codecs
import os
import secrets
import shutil
import tomllib
from pathlib import Path
from typing import Any

from lmikit.errors import ModelError

PathLike = str | os.PathLike[str]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: PathLike) -> bytes:
    """Return a file's contents, or raise ModelError naming it."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: PathLike) -> str:
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, with plain line ends and spaces."""
    raw = read_bytes(path)
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ModelError(
            f"{path}, line {line}: the byte {raw[error.start]:#x} is not UTF-8, and the file does "
            "not say which code page it is in. Save it again as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a\0")


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return a TOML file's table, or raise ModelError with the line at fault."""
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ModelError(
            f'{path} is not valid TOML: {error}. A matrix is [[1, 2], [3, 4]] or "[1 2; 3 4]".'
        ) from None


def write_file(path: PathLike, contents: str | bytes) -> None:
    """Write a file whole or not at all, so that an existing one survives any failure."""
    target = Path(path).resolve()
    payload = contents.encode() if isinstance(contents, str) else contents
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(payload)
            return
        try:
            draft.write_bytes(payload)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"Cannot write {path}: {error.strerror}. Check the folder.") from None
