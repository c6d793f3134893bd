"""Rules over a Spark DataFrame. The executors need this package too."""

import functools
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql.types import ArrayType, DoubleType, StringType, StructField, StructType

from rulejit import RuleSet

__all__ = ["annotate", "filter"]


def annotate(frame: DataFrame, rules: RuleSet) -> DataFrame:
    """The rows of `frame` with their verdicts as the last columns, as `RuleSet.annotate` names them."""
    *scores, names = rules.annotate(_no_rows(frame)).column_names[len(frame.columns) :]
    added = [*(StructField(score, DoubleType()) for score in scores), StructField(names, ArrayType(StringType()))]
    return frame.mapInArrow(functools.partial(_annotated, cloudpickle.dumps(rules)), StructType(frame.schema.fields + added))


def filter(frame: DataFrame, rules: RuleSet) -> DataFrame:
    """The rows of `frame` that list any output."""
    rules.prepare(_no_rows(frame).schema)
    return frame.mapInArrow(functools.partial(_filtered, cloudpickle.dumps(rules)), frame.schema)


def _no_rows(frame: DataFrame) -> pa.Table:
    """Evaluating this raises the rules' faults on the driver, before any task starts."""
    # Not the frame itself, which may be a stream.
    return frame.sparkSession.createDataFrame([], frame.schema).limit(0).toArrow()


@functools.lru_cache(maxsize=16)
def _loaded(pickled: bytes) -> RuleSet:
    """A worker serves many tasks, and each brings the rules anew. This way it compiles them once."""
    rules: RuleSet = cloudpickle.loads(pickled)
    return rules


def _annotated(pickled: bytes, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        table = _loaded(pickled).annotate(batch)
        last = table.num_columns - 1
        yield from table.set_column(last, table.column_names[last], table.column(last).cast(pa.list_(pa.string()))).to_batches()


def _filtered(pickled: bytes, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from _loaded(pickled).filter(batch).to_batches()
