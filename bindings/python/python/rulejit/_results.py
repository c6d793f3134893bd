"""What evaluating gives."""

import itertools
import json
import sys
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias, TypeGuard, TypeVar, overload

import pyarrow as pa

from rulejit import _native
from rulejit._errors import InputError, UsageError, Violation


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class _ArrowArray(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None) -> object: ...


class ArrowSchema(Protocol):
    def __arrow_c_schema__(self) -> object: ...


ArrowData: TypeAlias = _ArrowStream | _ArrowArray
"""A table, a batch or a stream of batches, from any library with the Arrow PyCapsule interface."""

Row = TypeVar("Row", bound=Mapping[str, Any])
_Rows = TypeVar("_Rows", bound=Sized)


def are_records(data: object) -> TypeGuard[Iterable[Mapping[str, Any]]]:
    """A table may be iterable too."""
    is_table = hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__") or _is_pandas(data)
    return not is_table and isinstance(data, Iterable) and not isinstance(data, str | bytes | bytearray | memoryview | Mapping)


def _is_pandas(data: object) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def table_of(data: ArrowData, keeps_index: bool = False) -> pa.Table:
    """With `keeps_index`, rows of pandas keep their labels even if some are then dropped."""
    if keeps_index and _is_pandas(data):
        return pa.Table.from_pandas(data, preserve_index=True)
    if isinstance(data, pa.Table):
        return data
    if hasattr(data, "__arrow_c_stream__"):
        return pa.RecordBatchReader.from_stream(data).read_all()
    if hasattr(data, "__arrow_c_array__"):
        return pa.Table.from_struct_array(_whole_rows(pa.array(data)))
    raise TypeError(f"expected Arrow data, such as a PyArrow table or a Polars or pandas DataFrame, not {type(data).__name__}")


def _whole_rows(rows: pa.Array) -> pa.Array:
    if not pa.types.is_struct(rows.type) or rows.null_count:
        raise InputError(f"expected a struct of columns with no null row, not {rows.type} with {rows.null_count} nulls")
    return rows


@dataclass(frozen=True)
class Output:
    """A rule whose result is reported. `metadata` has the other keys of its entry in a rule list."""

    name: str
    priority: int | None
    metadata: Mapping[str, Any] = field(hash=False)


class Outline:
    """What all results of one rule set share."""

    def __init__(self, mode: str, outputs: tuple[Output, ...]) -> None:
        self.mode = mode
        self.outputs = outputs
        self.names = [output.name for output in outputs]
        self.positions = {name: position for position, name in enumerate(self.names)}


# The native module fills these slots without `__init__`.
@dataclass(frozen=True, slots=True)
class Verdict:
    """One record's result. It is true if it lists any output, and `name in verdict` tests for one."""

    names: tuple[str, ...]
    """The outputs that it lists, in file order."""
    score: float | None
    """In score mode."""
    violations: tuple[Violation, ...]
    """The values that `loose_input` took as missing."""

    @property
    def first(self) -> str | None:
        """The first name, which in first mode is the winner."""
        return self.names[0] if self.names else None

    def __bool__(self) -> bool:
        return bool(self.names)

    def __contains__(self, name: object) -> bool:
        return name in self.names


@dataclass(frozen=True)
class Reject:
    """A line of a log or of JSON that was not parsed. Lines count from 1, and `data` has the line end."""

    line: int
    data: bytes
    reason: str


class Matches:
    """Each row's result: a list of outputs and, in score mode, a score.

    A row lists the outputs that match; in first mode, the one that wins; in inverse mode, those that do not
    match; and in score mode, those that match if the score reaches the threshold. As Arrow data it is `verdicts()`.
    """

    def __init__(self, outline: Outline, results: _native.Results) -> None:
        """Only evaluating makes these."""
        self._outline = outline
        self._results = results

    def __len__(self) -> int:
        return self._results.rows()

    def __bool__(self) -> bool:
        raise TypeError("the truth of many rows is ambiguous: use any(matches.counts().values()), or len(matches)")

    def __repr__(self) -> str:
        return f"<Matches of {len(self)} rows in {self._outline.mode} mode>"

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object:
        return self.verdicts().__arrow_c_stream__(requested_schema)

    def rule(self, name: str) -> pa.ChunkedArray:
        """Whether each row lists this output."""
        if name not in self._outline.positions:
            raise KeyError(f"there is no output {name!r}")
        return _column(self._results.rules([self._outline.positions[name]]))

    def by_rule(self) -> pa.Table:
        """A Boolean column for each output."""
        return table_of(self._results.rules(list(range(len(self._outline.names)))))

    def any(self) -> pa.ChunkedArray:
        """Whether each row lists any output."""
        return _column(self._results.any())

    def lists(self) -> pa.ChunkedArray:
        """The names that each row lists, in file order."""
        return _column(self._results.lists())

    def first(self) -> pa.ChunkedArray:
        """In first mode, the name of each row's winner, or null."""
        return _column(self._results.first())

    def scores(self) -> pa.ChunkedArray:
        """In score mode, each row's score."""
        return _column(self._results.scores())

    def counts(self) -> dict[str, int]:
        """For each output, how many rows list it."""
        return dict(zip(self._outline.names, self._results.counts(), strict=True))

    def violations(self) -> list[Violation]:
        """The values that `loose_input` took as missing, by row."""
        return self._results.violations(sys.maxsize)

    def rejects(self) -> list[Reject]:
        """The lines that `loose_input` left out, since they are no JSON objects. They have no rows."""
        return [Reject(*reject) for reject in self._results.rejects()]

    def verdicts(self) -> pa.Table:
        """`score` in score mode, then the lists as `matched`, or as `excluded` in inverse mode."""
        columns = {"score": self.scores()} if self._outline.mode == "score" else {}
        return pa.table(columns | {"excluded" if self._outline.mode == "inverse" else "matched": self.lists()})

    @overload
    def filter(self, data: ArrowData) -> pa.Table: ...

    @overload
    def filter(self, data: Iterable[Row]) -> list[Row]: ...

    def filter(self, data: Any) -> Any:
        """The rows of the evaluated `data` that list any output. Of dicts, a list of those very dicts."""
        if are_records(data):
            return list(itertools.compress(self._rows_of(list(data)), self.any().to_pylist()))
        table = self._rows_of(table_of(data, keeps_index=True))
        if not table.num_columns:
            return table.filter(self.any())
        # PyArrow's own filter does not take string views.
        return pa.Table.from_arrays(table_of(self._results.filter(table)).columns, schema=table.schema)

    @overload
    def annotate(self, data: ArrowData) -> pa.Table: ...

    @overload
    def annotate(self, data: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]: ...

    def annotate(self, data: Any) -> Any:
        """The evaluated `data`, then the columns of `verdicts()`. Of dicts, a list of shallow copies with those as keys.

        A name that any row has, in any case, gets `_` in front.
        """
        if are_records(data):
            rows = self._rows_of(list(data))
            verdicts = self._verdicts_beside(key for row in rows for key in row)
            return [{**row, **verdict} for row, verdict in zip(rows, verdicts.to_pylist(), strict=True)]
        table = self._rows_of(table_of(data))
        verdicts = self._verdicts_beside(table.column_names)
        for name, column in zip(verdicts.column_names, verdicts.columns, strict=True):
            table = table.append_column(name, column)
        return table

    def _verdicts_beside(self, keys: Iterable[object]) -> pa.Table:
        taken, verdicts, names = {key.lower() for key in set(keys) if isinstance(key, str)}, self.verdicts(), []
        for name in verdicts.column_names:
            while name in taken:
                name = "_" + name
            names.append(name)
        return verdicts.rename_columns(names)

    def _rows_of(self, rows: _Rows) -> _Rows:
        if len(rows) != len(self):
            raise UsageError(f"these results are for {len(self)} rows, but the data has {len(rows)}")
        return rows


def _column(exported: _native.Exported) -> pa.ChunkedArray:
    return table_of(exported).column(0)


class Why:
    """Why one row got its verdict: each rule's conditions, the values that they read and their outcomes. Print it."""

    def __init__(self, text: str, report: str) -> None:
        """Only `RuleSet.why` makes these."""
        self._text = text
        self._report = report

    def __repr__(self) -> str:
        return self._text

    def to_dict(self) -> dict[str, Any]:
        """The report that `rulejit why --json` prints."""
        return dict(json.loads(self._report))
