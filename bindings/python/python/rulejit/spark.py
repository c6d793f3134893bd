"""Rules over a Spark DataFrame. The executors need this package too."""

import functools
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from rulejit import RuleSet

__all__ = ["annotate", "filter"]

_NAMES = pa.list_(pa.string())


def annotate(frame: DataFrame, rules: RuleSet) -> DataFrame:
    """The rows of `frame` with their verdicts as the last columns, as `RuleSet.annotate` names them."""
    annotated = rules.annotate(_no_rows(frame))
    added = [StructField(field.name, from_arrow_type(_for_spark(field.type))) for field in list(annotated.schema)[len(frame.columns) :]]
    return frame.mapInArrow(functools.partial(_annotated, cloudpickle.dumps(rules)), StructType(frame.schema.fields + added))


def filter(frame: DataFrame, rules: RuleSet) -> DataFrame:
    """The rows of `frame` that list any output."""
    rules.prepare(_no_rows(frame).schema)
    return frame.mapInArrow(functools.partial(_filtered, cloudpickle.dumps(rules)), frame.schema)


def _no_rows(frame: DataFrame) -> pa.Table:
    """Evaluating this raises the rules' faults on the driver, before any task starts."""
    return to_arrow_schema(frame.schema).empty_table()


def _for_spark(verdict_type: pa.DataType) -> pa.DataType:
    return _NAMES if pa.types.is_large_list(verdict_type) else verdict_type


@functools.lru_cache(maxsize=16)
def _loaded(pickled: bytes) -> RuleSet:
    """A worker serves many tasks, and each brings the rules anew. This way it compiles them once."""
    rules: RuleSet = cloudpickle.loads(pickled)
    return rules


def _annotated(pickled: bytes, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        table = _loaded(pickled).annotate(batch)
        last = table.num_columns - 1
        yield from table.set_column(last, table.column_names[last], table.column(last).cast(_NAMES)).to_batches()


def _filtered(pickled: bytes, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from _loaded(pickled).filter(batch).to_batches()
