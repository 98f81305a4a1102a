"""What a reader is given: a file, or a data frame."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from mo_opt.io.files import foreign, text

_ZIP_SIGNATURE = b"PK\x03\x04"
# A damaged file with such a name gets its own parser's message, not that of a table.
_BY_SUFFIX = {".json": "json", ".geojson": "json", ".gml": "gml", ".graphml": "xml", ".xml": "xml"}


@dataclass(frozen=True, eq=False)
class Source:
    """``name`` is for messages. Either ``data`` holds the file's bytes, or ``frame`` is set."""

    name: str
    data: bytes = b""
    frame: Any = None
    _texts: dict[str | None, str] = field(default_factory=dict)  # so that a warning comes once

    @classmethod
    def of(cls, given: Any) -> "Source":
        """Wrap a data frame, or read the file at a path."""
        if isinstance(given, Source):
            return given
        if hasattr(given, "to_frame") and hasattr(given, "index"):
            given = given.to_frame()  # a pandas series
        if hasattr(given, "itertuples"):
            return cls("the data frame", frame=given)
        data = text.read_bytes(given)
        foreign.refuse_known_format(data, str(given))
        return cls(str(given), data)

    def decoded(self, encoding: str | None) -> str:
        """The file's text."""
        if encoding not in self._texts:
            self._texts[encoding] = text.decode(self.data, self.name, encoding)
        return self._texts[encoding]

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith(_ZIP_SIGNATURE)

    @cached_property
    def structure(self) -> str | None:
        """``json``, ``xml``, ``gml`` or ``sndlib``; None for a table."""
        if self.frame is not None or self.is_workbook:
            return None
        return text.structure_of(self.data) or _BY_SUFFIX.get(Path(self.name).suffix.lower())
