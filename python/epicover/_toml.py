"""Python values as inline TOML. A data frame becomes a CSV file that is attached to the scenario."""

import datetime
import hashlib
import json
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._errors import InputError

# Sections that a data frame can stand for as a whole.
_TABLE_SECTIONS = ("centres", "migration")


class Writer:
    """Writes values, and keeps in `files` the data frames that it meets."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def document(self, sections: Mapping[str, Any]) -> str:
        return "".join(f"{pair}\n" for pair in self._pairs(sections, ""))

    def value(self, value: Any, path: str) -> str:
        if hasattr(value, "to_csv") and hasattr(value, "columns"):
            name = _quoted(self._attach(value))
            return f"{{ file = {name} }}" if path in _TABLE_SECTIONS else name
        if isinstance(value, bool | np.bool_):
            return "true" if value else "false"
        if isinstance(value, np.datetime64):
            return str(value.astype("datetime64[s]"))
        if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
            return str(int(value))
        if isinstance(value, numbers.Real):
            return repr(float(value))
        if isinstance(value, datetime.date):
            return value.isoformat()
        if isinstance(value, str | os.PathLike):
            return _quoted(os.fspath(value))
        if isinstance(value, Mapping):
            return f"{{ {', '.join(self._pairs(value, f'{path}.'))} }}"
        if isinstance(value, Iterable) and not isinstance(value, bytes):
            return f"[{', '.join(self.value(entry, f'{path}.{index}') for index, entry in enumerate(value))}]"
        kinds = "a number, text, a date, a list, a dict or a data frame"
        raise InputError(f"`{path}` cannot be {value!r}\n  help: give {kinds}", path)

    def _pairs(self, table: Mapping[Any, Any], prefix: str) -> list[str]:
        given = ((str(key), value) for key, value in table.items() if value is not None)
        return [f"{_quoted(key)} = {self.value(value, prefix + key)}" for key, value in given]

    def _attach(self, frame: Any) -> str:
        # Row numbers are not data; any other index is.
        has_index = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        contents: bytes = frame.to_csv(index=has_index).encode()
        name = f"data frame {hashlib.sha256(contents).hexdigest()[:12]}"
        self.files[name] = contents
        return name


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
