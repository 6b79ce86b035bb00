"""The one place that reads text from a file, and the one that writes a file."""

import codecs
import json
import os
import re
import secrets
import shutil
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from lmikit.errors import ModelError
from lmikit.language.rounding import warn_of_literals

PathLike = str | os.PathLike[str]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LONG_ARRAY = re.compile(r"([:=][ \t]*)(\[\s*\[[-+.,\[\]\s0-9eE]{20000,}\])")
_STAND_IN = "\ue000"


def open_file(path: PathLike) -> BinaryIO:
    """Return a file that is open for reading, or raise ModelError naming it."""
    try:
        return Path(path).open("rb")
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: PathLike, *, comments: str = "", is_lenient: bool = False) -> str:
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, with plain line ends and spaces.

    After one of the marks in `comments`, a line may hold bytes of any code page. If `is_lenient`,
    any line may, and such a byte becomes the replacement character.
    """
    with open_file(path) as file:
        raw = file.read()
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    if encoding == "utf-8-sig" and comments and not raw.isascii():
        comment = b"[" + re.escape(comments.encode()) + b"][^\r\n]*"
        raw = re.sub(comment, lambda found: found[0].decode(errors="replace").encode(), raw)
    try:
        text = raw.decode(encoding, "replace" if is_lenient else "strict")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise ModelError(
            f"{path}, line {line}: the byte {error.object[error.start]:#x} is not UTF-8, and the file "
            "does not say which code page it is in. Save it again as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a\0")


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return a TOML file's table, or raise ModelError with the line at fault."""
    return toml_table(path, long_array)


def toml_table(path: PathLike, read_long: Callable[[str], Any]) -> dict[str, Any]:
    """Return a TOML file's table, with each long array of numbers as `read_long` makes it."""
    try:
        warn_of_literals(text := read_text(path, comments="#"), str(path), reads_integers=True)
        return parse_apart(text, tomllib.loads, read_long)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ModelError(
            f'{path} is not valid TOML: {error}. A matrix is [[1, 2], [3, 4]] or "[1 2; 3 4]".'
        ) from None


def long_array(text: str) -> Any:
    """Return nested lists of numbers. JSON's reader is thirty times as quick as TOML's."""
    try:
        return json.loads(text)
    except ValueError:
        return tomllib.loads(f"array = {text}")["array"]


def parse_apart(text: str, parse: Callable[[str], Any], read_long: Callable[[str], Any]) -> Any:
    """Parse JSON or TOML, but hand each long array of numbers to `read_long`."""
    arrays: dict[str, str] = {}

    def set_aside(found: re.Match[str]) -> str:
        arrays[key := f"{_STAND_IN}{len(arrays)}"] = found[2]
        return f'{found[1]}"{key}"' + "\n" * found[2].count("\n")

    def put_back(value: Any, read: Callable[[str], Any]) -> Any:
        if isinstance(value, dict):
            return {key: put_back(item, long_array) for key, item in value.items()}
        if isinstance(value, list):
            return [put_back(item, long_array) for item in value]
        return read(arrays[value]) if isinstance(value, str) and value in arrays else value

    table = parse(_LONG_ARRAY.sub(set_aside, text))
    if not arrays or not isinstance(table, dict):
        return table
    return {key: put_back(value, read_long) for key, value in table.items()}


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
