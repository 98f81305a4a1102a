"""Models and results as JSON. Loading builds the library's own objects, and runs nothing."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import mo_opt
from mo_opt._util import files
from mo_opt._util.records import Record
from mo_opt._version import __version__
from mo_opt.errors import InputError
from mo_opt.io.files import text
from mo_opt.io.files.text import File
from mo_opt.status import Status

# Later versions only add fields, which have defaults. So an earlier file is read as it is.
FORMAT_VERSION = 3

_MOST_CELLS = 2**31  # a mask is saved sparsely, so a small file could claim a huge one


def save(item: Record, path: File) -> None:
    """Write a network, a model or a result as JSON, so that ``load`` gives an equal one.

    Args:
        item: What to save. Its labels must be numbers, text or tuples of them, and its
            distributions frozen ones from ``scipy.stats``.
        path: The file. An existing one is replaced only once the new one is complete.

    Raises:
        InputError: If the item cannot be saved or is too large to be loaded again, or the file
            cannot be written.

    Example:
        >>> model = mo.Independent([0.1, 0.2])
        >>> mo.save(model, "model.json")
        >>> mo.load("model.json") == model
        True
    """
    if not isinstance(item, Record):
        raise InputError(
            f"a {type(item).__name__} cannot be saved; save(item, path) takes a model or a result"
        )
    content = json.dumps(encode(item), allow_nan=False)
    if len(content) > text.MOST_BYTES:
        raise InputError(
            f"this {type(item).__name__} is too large to be loaded again, so it is not saved"
        )
    files.write_text(path, content + "\n")


def load(path: File) -> Any:
    """Read what ``save`` wrote, with this or an earlier version of the library.

    Only the library's own objects and ``scipy.stats`` distributions are built. Nothing is
    unpickled.

    Args:
        path: The file.

    Returns:
        The network, model or result that was saved.

    Raises:
        InputError: If the file cannot be read, was not written by ``save``, is damaged, or has a
            later format.

    Example:
        >>> mo.save(mo.Network([("A", "B"), ("B", "C")]), "network.json")
        >>> mo.load("network.json").links
        ('A-B', 'B-C')
    """
    document = text.parse_json(text.read_text(path), path)
    if not is_saved(document):
        raise InputError(f"{path} was not saved by mo-opt")
    return decode(document, path)


def is_saved(document: Any) -> bool:
    """Whether a JSON document is one that ``save`` wrote."""
    return isinstance(document, dict) and document.get("format") == "mo-opt"


def encode(item: Record) -> dict[str, Any]:
    """The JSON document that ``save`` writes."""
    return {
        "format": "mo-opt",
        "format_version": FORMAT_VERSION,
        "library_version": __version__,
        "seed": getattr(item, "seed", None),
        "content": _encoded(item),
    }


def decode(document: dict[str, Any], path: File) -> Record:
    """The object in a saved document. ``path`` is for messages."""
    version = document.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, from mo-opt {document.get('library_version')}; "
            f"this is {__version__}, which reads up to version {FORMAT_VERSION}"
        )
    try:
        item = _decoded(document["content"])
        if not isinstance(item, Record):
            raise TypeError("it holds no model or result")
        # A result does not check its fields, but printing it fails if they are of a wrong kind.
        repr(item)
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return item


def _encoded(value: Any) -> Any:
    """A value as JSON. A tuple becomes a list, and any other type ``{"$type": ...}``."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Status):
        return {"$status": value.value}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [_encoded(item) for item in value]
    if isinstance(value, np.ndarray):
        if value.dtype == np.bool_:
            return {"$mask": {"shape": value.shape, "true": np.flatnonzero(value).tolist()}}
        values = _encoded(value.astype(float).reshape(-1).tolist())
        return {"$array": {"shape": value.shape, "values": values}}
    if isinstance(value, Mapping):
        return {"$map": [[_encoded(key), _encoded(item)] for key, item in value.items()]}
    if isinstance(value, Record) and _is_public(type(value)):
        arguments = {key: _encoded(item) for key, item in value.arguments().items()}
        return {f"${type(value).__name__}": arguments}
    if _is_frozen_distribution(value):
        body = {"name": value.dist.name, "args": _encoded(value.args), "kwds": _encoded(value.kwds)}
        return {"$scipy": body}
    raise InputError(
        f"{value!r} cannot be saved: labels must be numbers, text or tuples of them, "
        "and distributions frozen ones of the named families of scipy.stats"
    )


def _is_public(kind: type) -> bool:
    """Whether a class is one of the library's own, which ``_decoded`` finds by its name."""
    return getattr(mo_opt, kind.__name__, None) is kind


def _is_frozen_distribution(value: Any) -> bool:
    """Whether a value is a frozen distribution, of a family that ``_decoded`` finds by its name."""
    return hasattr(value, "dist") and type(value.dist) is type(_family(value.dist.name))


def _decoded(value: Any) -> Any:
    """The inverse of ``_encoded``."""
    if isinstance(value, list):
        return tuple(map(_decoded, value))
    if not isinstance(value, dict):
        return value
    ((tag, body),) = value.items()
    if tag == "$status":
        return Status(body)
    if tag == "$float":
        return float(body)
    if tag == "$map":
        return dict(_decoded(body))
    if tag == "$array":
        return np.array(_decoded(body["values"]), dtype=np.float64).reshape(body["shape"])
    if tag == "$mask":
        if math.prod(body["shape"]) > _MOST_CELLS:
            raise ValueError(f"a table has more than {_MOST_CELLS:,} cells")
        mask = np.zeros(body["shape"], dtype=np.bool_)
        mask.reshape(-1)[body["true"]] = True
        return mask
    if tag == "$scipy":
        return _family(body["name"])(*_decoded(body["args"]), **_decoded(body["kwds"]))
    class_name = tag[1:]
    kind = getattr(mo_opt, class_name) if class_name in mo_opt.__all__ else None
    if not isinstance(kind, type) or not issubclass(kind, Record):
        raise ValueError(f"unknown kind of object {tag!r}")
    return kind(**{key: _decoded(item) for key, item in body.items()})


def _family(name: str) -> Any:
    """The family of distributions with this name in ``scipy.stats``, or None."""
    from scipy import stats

    family = getattr(stats, str(name), None)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None
