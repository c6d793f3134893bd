"""The rarer conversions between Python objects and the engine's values. The native module calls these."""

import datetime
import decimal
import ipaddress
import numbers
import uuid
from collections.abc import Callable, Mapping, Set
from typing import Any, Literal

import pyarrow as pa

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)
_MOST_DIGITS = 38
_AS_TEXT = (uuid.UUID, ipaddress.IPv4Address, ipaddress.IPv6Address, ipaddress.IPv4Network, ipaddress.IPv6Network)


def simplified(value: Any) -> tuple[Literal["time", "decimal", "plain"], object]:
    """What means the same: microseconds, digits with their scale, or an object of a simpler type."""
    library, kind = type(value).__module__.partition(".")[0], type(value).__name__
    if library == "pandas" and kind in ("NAType", "NaTType"):
        return "plain", None
    if isinstance(value, datetime.datetime):
        aware = value if value.utcoffset() is not None else value.replace(tzinfo=datetime.UTC)
        return "time", (aware - _EPOCH) // _MICROSECOND
    if isinstance(value, datetime.date):
        return "time", (value - _EPOCH.date()) // _MICROSECOND
    if isinstance(value, decimal.Decimal) and value.is_finite():
        return "decimal", _digits_and_scale(value)
    if library == "numpy" and hasattr(value, "dtype") and value.dtype.kind in "biufUOM":
        if value.ndim:
            return "plain", list(value)
        if value.dtype.kind == "M":
            return ("time", int(value.astype("datetime64[us]").astype("int64"))) if value == value else ("plain", None)
        return "plain", float(value) if value.dtype.kind == "f" else value.item()
    if isinstance(value, pa.Scalar):
        return "plain", value.as_py()
    if isinstance(value, decimal.Decimal | numbers.Real) and library != "numpy":
        return "plain", float(value)
    if isinstance(value, _AS_TEXT):
        return "plain", str(value)
    if isinstance(value, Mapping):
        return "plain", dict(value)
    if isinstance(value, tuple | Set):
        return "plain", list(value)
    raise TypeError(f"rules cannot read a value of type {kind}")


def _digits_and_scale(number: decimal.Decimal) -> tuple[int, int]:
    sign, digits, exponent = number.as_tuple()
    zeros, scale = max(int(exponent), 0), max(-int(exponent), 0)
    if max(len(digits) + zeros, scale) > _MOST_DIGITS:
        raise TypeError(f"the Decimal has more than {_MOST_DIGITS} digits")
    return int(decimal.Decimal((sign, digits, zeros))), scale


def datetime_of(microseconds: int) -> datetime.datetime:
    return _EPOCH + microseconds * _MICROSECOND


def call_on_block(function: Callable[..., Any], arguments: object) -> pa.StructArray:
    answer = function(*pa.RecordBatchReader.from_stream(arguments).read_next_batch().columns)
    if not isinstance(answer, pa.Array | pa.ChunkedArray):
        answer = pa.chunked_array(answer) if hasattr(answer, "__arrow_c_stream__") else pa.array(answer)
    return pa.StructArray.from_arrays([answer.combine_chunks() if isinstance(answer, pa.ChunkedArray) else answer], names=["result"])
