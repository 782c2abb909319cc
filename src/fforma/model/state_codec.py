"""A model's state as strict JSON, with arrays and bytes set aside as named binary parts.

What JSON cannot hold becomes an object whose key `$` says what it is.
"""

import math
from typing import Any

import numpy as np

_TAG = "$"
_NUMERIC_KINDS = "biuf"


def encode(value: Any, parts: dict[str, bytes]) -> Any:
    """`value` as JSON values. Its arrays and bytes are added to `parts`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {_TAG: "float", "value": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [encode(item, parts) for item in value]
    if isinstance(value, dict):
        if all(isinstance(key, str) and key != _TAG for key in value):
            return {key: encode(item, parts) for key, item in value.items()}
        return {_TAG: "dict", "items": encode(list(value.items()), parts)}
    if isinstance(value, bytes | bytearray):
        name = f"boosters/{len(parts)}.ubj"
        parts[name] = bytes(value)
        return {_TAG: "bytes", "part": name}
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC_KINDS:
        name, dtype = f"arrays/{len(parts)}.bin", value.dtype.newbyteorder("<")
        parts[name] = value.astype(dtype, copy=False).tobytes()
        return {_TAG: "array", "part": name, "dtype": dtype.str, "shape": list(value.shape)}
    raise TypeError(f"A model file cannot hold {value!r}.")


def decode(value: Any, parts: dict[str, bytes]) -> Any:
    """The inverse of `encode`. Each part is taken out of `parts`, so it can be used only once."""
    if isinstance(value, list):
        return [decode(item, parts) for item in value]
    if not isinstance(value, dict):
        return value
    if _TAG not in value:
        return {key: decode(item, parts) for key, item in value.items()}
    match value[_TAG]:
        case "float":
            return float(value["value"])
        case "dict":
            return dict(decode(value["items"], parts))
        case "bytes":
            return parts.pop(value["part"])
        case "array" if (dtype := np.dtype(str(value["dtype"]))).kind in _NUMERIC_KINDS:
            array = np.frombuffer(parts.pop(value["part"]), dtype).reshape(value["shape"])
            return array.astype(dtype.newbyteorder("="))
    raise ValueError("a value is of a kind that the format does not have")
