"""Keywords as the texts that fill in a job. What is wrong with them is for the library to say."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from . import _native

_KNOWN = frozenset(_native.keys())
_OFF_IF_FALSE = _KNOWN - {"label", "threshold"}


def given(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that have a value, by the job's names."""
    keys = {}
    for keyword, value in keywords.items():
        if value is None or (value is False and keyword in _OFF_IF_FALSE):
            continue
        key = "lambda" if keyword == "lambda_" else keyword.replace("-", "_")
        if key == "format":
            if value != 1:
                raise ValueError(f"this release reads jobs of format 1, not {value!r}")
        elif key in _KNOWN:
            keys[key] = value
        elif key == "plugin":
            raise TypeError("a job cannot load code; call bricksurf.load_plugin, and name its backend")
        else:
            raise TypeError(f"a job has no key {keyword!r}")
    _spell_selection(keys)
    if keys.get("smooth") == "":
        del keys["smooth"]
    elif keys.get("smooth") == "none":
        keys.pop("iterations", None)
    return keys


def _label(label: Any) -> int | str:
    if isinstance(label, str):
        return label
    if label != int(label):
        raise ValueError(f"a label is a whole number, not {label}")
    return int(label)


def _spell_selection(keys: dict[str, Any]) -> None:
    """A label may be any whole number, and a threshold may be a range."""
    if "label" in keys:
        keys["label"] = _label(keys["label"])
    if isinstance(keys.get("labels"), Iterable) and not isinstance(keys["labels"], str):
        keys["labels"] = [_label(item) for item in keys["labels"]]
    if "threshold" not in keys:
        return
    threshold = keys["threshold"]
    bounds: list[Any]
    if isinstance(threshold, str):
        bounds = threshold.split(",")
    else:
        bounds = np.ravel(threshold).astype(float).tolist()
    if bounds in ([-math.inf], [math.inf]):
        bounds = [*bounds, math.inf]
    if len(bounds) == 1 or "range" in keys:
        keys["threshold"] = bounds
    else:
        del keys["threshold"]
        keys["range"] = bounds


def _text(value: Any, separator: str = ",") -> str:
    """A value as it would be typed: a list has commas, and a list or a slice within it colons."""
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if value is None:
        return ""
    if isinstance(value, np.ndarray | np.generic):
        return _text(value.tolist(), separator)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, slice | range) and value.step in (None, 1):
        return _text([value.start, value.stop], ":")
    if isinstance(value, list | tuple):
        return separator.join(_text(item, ":") for item in value)
    if isinstance(value, Real) or hasattr(value, "__float__"):
        return repr(float(value))
    if hasattr(value, "__array__"):
        return _text(np.asarray(value), separator)
    raise TypeError(f"a key takes a number, a text or a list, not {value!r}")


def texts(keys: Mapping[str, Any], inputs: Iterable[Any]) -> list[tuple[str, str]]:
    """Each key with its text."""
    return [(key, _text(value)) for key, value in keys.items()] + [
        ("input", os.fsdecode(path)) for path in inputs
    ]
