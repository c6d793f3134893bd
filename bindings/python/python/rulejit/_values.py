"""The rarer conversions between Python objects and the engine's values. The native module calls these."""

import datetime
import decimal
import ipaddress
import math
import numbers
import sys
import uuid
from collections.abc import Callable, Mapping, Set
from typing import Any, Literal, TypeAlias

import pyarrow as pa

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)
_MOST_DIGITS = 38
_EXACT = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_SECONDS_PER = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60, "s": 1}
_NANOSECONDS_PER = {unit: seconds * 10**9 for unit, seconds in _SECONDS_PER.items()} | {"ms": 10**6, "us": 1000, "ns": 1}
_AS_TEXT = (uuid.UUID, ipaddress.IPv4Address, ipaddress.IPv6Address, ipaddress.IPv4Network, ipaddress.IPv6Network)

_Simplified: TypeAlias = tuple[Literal["time", "duration", "decimal", "float32", "plain"], object]


def simplified(value: Any) -> _Simplified:
    """What means the same: microseconds since 1970, nanoseconds, digits with their scale, a narrow float or an object of a simpler type."""
    library, kind = type(value).__module__.partition(".")[0], type(value).__name__
    if library == "pandas" and kind in ("NAType", "NaTType"):
        return "plain", None
    if isinstance(value, datetime.datetime):
        aware = value if value.utcoffset() is not None else value.replace(tzinfo=datetime.UTC)
        return "time", (aware - _EPOCH) // _MICROSECOND
    if isinstance(value, datetime.date):
        return "time", (value - _EPOCH.date()) // _MICROSECOND
    if isinstance(value, datetime.timedelta):
        # Only pandas has nanoseconds.
        return "duration", _nanoseconds(value.days * 86_400 + value.seconds, value.microseconds) + getattr(value, "nanoseconds", 0)
    if isinstance(value, datetime.time):
        return "duration", _nanoseconds(value.hour * 3600 + value.minute * 60 + value.second, value.microsecond)
    if isinstance(value, decimal.Decimal):
        return ("decimal", _digits_and_scale(value)) if value.is_finite() else ("plain", math.nan if value.is_nan() else float(value))
    if library == "numpy" and hasattr(value, "dtype") and value.dtype.kind in "biufSUOMm":
        return _from_numpy(value)
    if isinstance(value, pa.Scalar):
        return _from_pyarrow(value)
    if isinstance(value, numbers.Real) and library != "numpy":
        return "plain", float(value)
    if type(value) is ipaddress.IPv6Address and value.ipv4_mapped and not value.scope_id:
        # As rulejit writes it. Older Pythons write the last part in hexadecimal.
        return "plain", f"::ffff:{value.ipv4_mapped}"
    if isinstance(value, _AS_TEXT):
        return "plain", str(value)
    if isinstance(value, bytearray | memoryview):
        return "plain", bytes(value)
    if isinstance(value, Mapping):
        return "plain", dict(value)
    if isinstance(value, tuple | Set):
        return "plain", list(value)
    raise TypeError(f"rules cannot read a value of type {kind}")


def _from_numpy(value: Any) -> _Simplified:
    kind = value.dtype.kind
    if value.ndim:
        return "plain", list(value)
    if kind in "Mm" and value != value:
        return "plain", None
    if kind == "M":
        return "time", int(value.astype("datetime64[us]").astype("int64"))
    if kind == "m":
        unit, multiple = sys.modules["numpy"].datetime_data(value.dtype)
        if unit not in _NANOSECONDS_PER:
            raise TypeError(f"rules cannot read a {value.dtype}: give it a unit from weeks to nanoseconds")
        return "duration", int(value.astype("int64")) * multiple * _NANOSECONDS_PER[unit]
    if kind == "f":
        return _float32(float(value)) if value.itemsize <= 4 else ("plain", float(value))
    return "plain", value.item()


def _from_pyarrow(value: pa.Scalar) -> _Simplified:
    """`as_py` would lose nanoseconds and a float's width, also inside a list or a struct."""
    if not value.is_valid:
        return "plain", None
    if isinstance(value, pa.DurationScalar | pa.Time32Scalar | pa.Time64Scalar):
        return "duration", value.value * _NANOSECONDS_PER[value.type.unit]
    if isinstance(value, pa.FloatScalar | pa.HalfFloatScalar):
        return _float32(float(value.as_py()))
    if isinstance(value, pa.MapScalar):
        return "plain", dict(zip(value.values.field(0).to_pylist(), value.values.field(1), strict=True))
    if isinstance(value, pa.ListScalar):
        return "plain", list(value.values)
    if isinstance(value, pa.StructScalar):
        return "plain", dict(value.items())
    return "plain", value.as_py()


def _float32(number: float) -> _Simplified:
    return "plain" if math.isnan(number) else "float32", number


def _nanoseconds(seconds: int, microseconds: int) -> int:
    return (seconds * 10**6 + microseconds) * 1000


def _digits_and_scale(number: decimal.Decimal) -> tuple[int, int]:
    # Zeros at the end are dropped only if they do not fit, since tag rules see them.
    for spelling in (number, number.normalize(_EXACT)):
        sign, digits, exponent = spelling.as_tuple()
        zeros, scale = max(int(exponent), 0), max(-int(exponent), 0)
        if max(len(digits) + zeros, scale) <= _MOST_DIGITS:
            return int(decimal.Decimal((sign, digits, zeros))), scale
    raise TypeError(f"the Decimal has more than {_MOST_DIGITS} digits")


def datetime_of(microseconds: int) -> datetime.datetime:
    return _EPOCH + microseconds * _MICROSECOND


def timedelta_of(nanoseconds: int) -> datetime.timedelta:
    return nanoseconds // 1000 * _MICROSECOND


def call_on_block(function: Callable[..., Any], arguments: object) -> pa.StructArray:
    answer = function(*pa.RecordBatchReader.from_stream(arguments).read_next_batch().columns)
    if not isinstance(answer, pa.Array | pa.ChunkedArray):
        answer = pa.chunked_array(answer) if hasattr(answer, "__arrow_c_stream__") else pa.array(answer)
    return pa.StructArray.from_arrays([answer.combine_chunks() if isinstance(answer, pa.ChunkedArray) else answer], names=["result"])
