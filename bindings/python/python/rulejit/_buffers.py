"""Which columns of PyArrow's data do not fit their buffers. The native module asks once it knows that some do not."""

import pyarrow as pa


def faults(data: pa.Table | pa.RecordBatch | pa.StructArray | pa.ChunkedArray) -> list[tuple[str, str]]:
    """The name of each invalid column, and why. It reads only the two ends of each array."""
    if isinstance(data, pa.ChunkedArray):
        return [fault for chunk in data.chunks for fault in faults(chunk)]
    if isinstance(data, pa.StructArray):
        columns = [(field.name, data.field(position)) for position, field in enumerate(data.type)]
    else:
        columns = list(zip(data.column_names, data.columns, strict=True))
    return [(name, reason) for name, column in columns if (reason := _fault(column))]


def _fault(data: pa.Array | pa.ChunkedArray) -> str | None:
    try:
        data.validate()
    except (pa.ArrowInvalid, pa.ArrowIndexError) as cause:
        return str(cause)
    return None
