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

MEGABYTE = 2**20
MOST_BYTES = 256 * MEGABYTE
MOST_DEPTH = 64
LONGEST_EXCERPT = 60  # of a faulty line, in a message

_BYTE_ORDER_MARKS = (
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
_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')  # in double quotes, with backslash escapes
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"'](?P<name>[\w.-]+)")
# What text in another encoding looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"""
    [^\0-\x7f]{3}                   # a run of non-ASCII characters, as Cyrillic gives
    | [\ufffd\0]                    # a byte that means nothing there
    | [a-z] [¡-¯±-¿ƒ†‡‰]+ [a-z]     # symbols within a word, as Polish gives
    | [ÂÃ] [\x80-¿]                 # a character in UTF-8
    """,
    re.VERBOSE,
)
_NON_ASCII_WORD = re.compile(r"\w{0,20}[^\0-\x7f]\w{0,20}")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_DOS_END_OF_FILE = "\x1a"
# How much of a file's start is looked at to recognise each of these.
_BYTES_FOR_UTF16 = 200
_BYTES_FOR_STRUCTURE = 200_000


def read_bytes(path: File) -> bytes:
    """A file's content. An empty or oversized file is refused."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r} is neither a file's path nor a data frame")
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
            data = b"" if too_large else file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES // MEGABYTE} MB")
    if not data:
        raise InputError(f"{path} is empty")
    return data


def decode(data: bytes, path: File, encoding: str | None = None) -> str:
    """A file's text, with Unix line ends. It is UTF-8 unless something says otherwise."""
    stated = _stated_encoding(data, encoding)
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
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _stated_encoding(data: bytes, option: str | None) -> str | None:
    """By the byte-order mark, the option, the zero bytes of UTF-16, or an XML declaration."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    if option is not None:
        return option
    start = data[:_BYTES_FOR_UTF16]
    if start.count(0) > len(start) // 4:
        zeros_come_second = start[1::2].count(0) > start[::2].count(0)
        return "utf-16-le" if zeros_come_second else "utf-16-be"
    declared = _DECLARED_ENCODING.match(data)
    if declared and not declared["name"].lower().startswith(b"utf"):
        return declared["name"].decode()
    return None


def _as_western(data: bytes, path: File, line: int) -> str:
    """Read as Windows-1252, if the text looks like it. ``line`` is where UTF-8 failed."""
    text = data.decode("cp1252", errors="replace")
    if _NOT_WESTERN.search(text):
        raise InputError(
            f"{path}, line {line}: the text is neither UTF-8 nor Western European; "
            "name its encoding (such as cp1250, cp1251 or shift_jis) with the encoding option"
        )
    word = _NON_ASCII_WORD.findall(text)[0]
    checks.warn(
        f"{path} is not UTF-8, and was read as Windows-1252; "
        f"if {word!r} on line {line} looks wrong, name the right one with the encoding option",
        DataWarning,
    )
    return text


def structure_of(data: bytes) -> str | None:
    """``json``, ``xml``, ``gml`` or ``sndlib`` by the look of the first lines; None for a table."""
    # Keeping only the ASCII characters makes the look the same in every encoding.
    ascii_bytes = re.sub(rb"[\0\x80-\xff]", b"", data[:_BYTES_FOR_STRUCTURE])
    start = ascii_bytes.decode().replace("\r", "\n")
    for kind, pattern in _STRUCTURES.items():
        if re.search(pattern, start, re.MULTILINE):
            return kind
    return None


def read_text(path: File, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path, encoding)


def clean(text: str) -> str:
    """Without stray or invisible spaces, and with accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def unguarded(cell: str) -> str:
    """A CSV cell without the ``="..."`` or apostrophe that stops a spreadsheet evaluating it."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    if cell.startswith(("'=", "'+", "'-", "'@")):
        return cell[1:]
    return cell


def check_nesting(text: str, path: File) -> None:
    """Refuse JSON or GML that is nested too deeply for their recursive parsers."""
    depth = 0
    brackets = re.sub(r"[^\[\]{}]+", "", _STRING.sub("", text))
    for bracket in brackets:
        depth += 1 if bracket in "[{" else -1
        if depth > MOST_DEPTH:
            raise InputError(f"{path} is nested more than {MOST_DEPTH} levels deep")


def parse_json(text: str, path: File) -> Any:
    """A key that is repeated in one object is refused, not overwritten."""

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

    # The text is decoded already, so the declaration goes. Its line breaks keep the line numbers.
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
    """An element's tag without its namespace."""
    return element.tag.rpartition("}")[2]
