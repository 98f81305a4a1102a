"""From a file to text, JSON or XML, within stated limits."""

import codecs
import io
import json
import os
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element, ParseError

from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError

File: TypeAlias = str | os.PathLike[str]
Readable: TypeAlias = Any
"""A file's path, or a pandas data frame."""

MOST_BYTES = 256 * 2**20
MOST_DEPTH = 64

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRUCTURES = {
    "json": r"\A\s*(\{|\[\s*[\[{])",
    "xml": r"\A\s*<[?!\w]",
    "sndlib": r"^\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$",
    "gml": r"^[ \t]*graph\s*\[",
}
_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')


def read_bytes(path: File) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r} is neither a file's path nor a data frame")
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
            data = b"" if too_large else file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES // 2**20} MB")
    if not data:
        raise InputError(f"{path} is empty")
    return data


def decode(data: bytes, path: File, encoding: str | None = None) -> str:
    """By the byte-order mark, the option, the file's own declaration, or else as UTF-8."""
    stated = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if stated is None and data[:200].count(0) > len(data[:200]) // 4:
        stated = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    if stated is None and (declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)):
        stated = None if declared[1].lower().startswith(b"utf") else declared[1].decode()
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {stated!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if stated is not None:
            raise InputError(f"{path}, line {line}: this is not {stated} text") from None
        text = _as_western(data, path, line)
    if "\0" in text:
        raise InputError(f"{path} is not a text file in a known format")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _as_western(data: bytes, path: File, line: int) -> str:
    """Windows-1252, if the text looks like it: accented letters here and there, not in runs."""
    text = data.decode("cp1252", errors="replace")
    if re.search(r"[^\0-\x7f]{3}|[\ufffd\0]|[a-z][¡-¯±-¿ƒ†‡‰]+[a-z]|[ÂÃ][\x80-¿]", text):
        raise InputError(
            f"{path}, line {line}: the text is neither UTF-8 nor Western European; name its "
            "encoding (such as cp1250, cp1251 or shift_jis) with the encoding option"
        )
    word = re.findall(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)[0]
    checks.warn(
        f"{path} is not UTF-8, and was read as Windows-1252; if {word!r} on line {line} looks "
        "wrong, "
        "name the right one with the encoding option",
        DataWarning,
    )
    return text


def structure_of(data: bytes) -> str | None:
    """``json``, ``xml``, ``gml`` or ``sndlib`` by the look of the first lines; None for a table."""
    start = re.sub(rb"[\0\x80-\xff]", b"", data[:200_000]).decode().replace("\r", "\n")
    for kind, pattern in _STRUCTURES.items():
        if re.search(pattern, start, re.MULTILINE):
            return kind
    return None


def read_text(path: File, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path, encoding)


def clean(text: str) -> str:
    """Without stray or invisible spaces, and with accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", text))
    return " ".join(text.split())


def unguarded(cell: str) -> str:
    """Without either of the two guards that keep a spreadsheet from evaluating a CSV cell."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell[:1] == "'" and cell[1:2] in tuple("=+-@") else cell


def check_nesting(text: str, path: File) -> None:
    """For JSON and GML, whose parsers recurse."""
    depth = 0
    for bracket in re.sub(r"[^\[\]{}]+", "", _STRING.sub("", text)):
        depth += 1 if bracket in "[{" else -1
        if depth > MOST_DEPTH:
            raise InputError(f"{path} is nested more than {MOST_DEPTH} levels deep")


def parse_json(text: str, path: File) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key {repeated!r} appears twice in one object")
        return entries

    check_nesting(text, path)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None


def parse_xml(text: str, path: File) -> Element:
    """Entities are refused, not expanded."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    body = re.sub(r"^\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)
    depth = 0
    try:
        parsing = iterparse(io.StringIO(body), events=("start", "end"))
        for event, _ in parsing:
            depth += 1 if event == "start" else -1
            if depth > MOST_DEPTH:
                raise InputError(f"{path} is nested more than {MOST_DEPTH} levels deep")
    except ParseError as error:
        raise InputError(f"{path}: not valid XML ({error})") from None
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which are not accepted") from None
    root: Element = parsing.root
    return root


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]
