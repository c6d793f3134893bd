"""The rarer conversions between Python objects and the engine's values. The native module calls these."""

import datetime
import decimal
import ipaddress
import numbers
import uuid
from collections.abc import Callable, Mapping, Set
from typing import Any

import pyarrow as pa

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)
_AS_TEXT = (uuid.UUID, ipaddress.IPv4Address, ipaddress.IPv6Address, ipaddress.IPv4Network, ipaddress.IPv6Network)


def simplified(value: Any) -> tuple[object, bool]:
    """A simpler object that means the same, and whether it is a time in microseconds."""
    library, kind = type(value).__module__.partition(".")[0], type(value).__name__
    if library == "pandas" and kind in ("NAType", "NaTType"):
        return None, False
    if isinstance(value, datetime.datetime):
        aware = value if value.utcoffset() is not None else value.replace(tzinfo=datetime.UTC)
        return (aware - _EPOCH) // _MICROSECOND, True
    if isinstance(value, datetime.date):
        return (value - _EPOCH.date()) // _MICROSECOND, True
    if library == "numpy" and kind != "timedelta64" and hasattr(value, "dtype") and value.dtype.kind != "m":
        # In finer units NumPy would give a bare integer.
        return (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).tolist(), False
    if isinstance(value, pa.Scalar):
        return value.as_py(), False
    if isinstance(value, decimal.Decimal) and value.is_finite() and value == value.to_integral_value() and abs(value) < 2**63:
        return int(value), False
    if isinstance(value, decimal.Decimal | numbers.Real) and library != "numpy":
        return float(value), False
    if isinstance(value, _AS_TEXT):
        return str(value), False
    if isinstance(value, Mapping):
        return dict(value), False
    if isinstance(value, tuple | Set):
        return list(value), False
    raise TypeError(f"rules cannot read a value of type {kind}")


def datetime_of(microseconds: int) -> datetime.datetime:
    return _EPOCH + microseconds * _MICROSECOND


def call_on_block(function: Callable[..., Any], arguments: object) -> pa.StructArray:
    answer = function(*pa.RecordBatchReader.from_stream(arguments).read_next_batch().columns)
    if not isinstance(answer, pa.Array | pa.ChunkedArray):
        answer = pa.chunked_array(answer) if hasattr(answer, "__arrow_c_stream__") else pa.array(answer)
    return pa.StructArray.from_arrays([answer.combine_chunks() if isinstance(answer, pa.ChunkedArray) else answer], names=["result"])
