"""Rules, ready to evaluate."""

import contextlib
import functools
import json
import os
import weakref
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias, Unpack, overload

import pyarrow as pa

from rulejit import _native
from rulejit._errors import RuleError, UsageError, mismatch_of, warn
from rulejit._options import Named, Options, Text, named, resolved, settings_of
from rulejit._results import ArrowData, ArrowSchema, Matches, Outline, Output, Row, Verdict, Why, are_records, table_of

Rules: TypeAlias = Text | Iterable[Mapping[str, Any]]

Registration: TypeAlias = tuple[Any, ...]
"""`function`, `operator` or `type`, then the arguments of that method of the registry."""

Json: TypeAlias = bytes | bytearray | memoryview | str

_PICKLE_FORMAT = 1
_BUFFERS = (bytearray, memoryview)


def register(registry: _native.Registry, registration: Registration) -> object:
    """The caller keeps what this returns for as long as the callable may be called.

    The garbage collector cannot see into native code, so that gets only a weak reference.
    """
    kind, *arguments, last = registration
    held = functools.partial(last if kind == "type" else last[0])
    getattr(registry, f"add_{kind}")(*arguments, weakref.proxy(held) if kind == "type" else (weakref.proxy(held), *last[1:]))
    return held


def _rule_list(entries: Iterable[Mapping[str, Any]]) -> Named:
    """An entry a line, so that an error's line tells the entry."""
    lines = []
    for position, entry in enumerate(entries):
        if not isinstance(entry, Mapping):
            raise TypeError(f"entry {position} of a rule list must be a dict with `id` and `rule`, not {type(entry).__name__}")
        try:
            lines.append(json.dumps(dict(entry), ensure_ascii=False, allow_nan=False))
        except (TypeError, ValueError) as cause:
            raise UsageError(f"entry {position} of the rule list must hold only what JSON can: {cause}") from None
    return "<rule list>", "[" + ",\n".join(lines) + "]"


@contextlib.contextmanager
def _meeting_data() -> Iterator[None]:
    try:
        yield
    except RuleError as error:
        raise mismatch_of(error) from None


def _record_of(data: object) -> dict[str, Any] | None:
    if isinstance(data, dict):
        return data
    return dict(data) if isinstance(data, Mapping) else None


class RuleSet:
    """Checked rules. Native code is generated for the first dict or JSON event, and for each new schema of a table.

    `rules` is the text of named rules, tag rules or a rule list; a path object for a file of those; or a list
    of dicts, each with an `id` and a `rule`. Threads can share a rule set, and it pickles as its source.
    """

    def __init__(self, rules: Rules, **options: Unpack[Options]) -> None:
        self._load(rules, resolved(options, {}), [])

    def _load(self, rules: Rules, options: dict[str, Named], registrations: list[Registration]) -> None:
        if isinstance(rules, Iterable) and not isinstance(rules, str | bytes | Mapping):
            source, options = _rule_list(rules), options | {"notation": ("", "json")}
        else:
            source = named(rules, "rules", settings_of(options))
        try:
            self.__setstate__({"format": _PICKLE_FORMAT, "source": source, "options": options, "registrations": registrations})
        except RuleError as error:
            if isinstance(rules, str) and os.path.isfile(rules):
                error.add_note(f"A str is the text of the rules. To read a file, give pathlib.Path({rules!r}).")
            raise

    def __getstate__(self) -> dict[str, Any]:
        added = {name: value for name, value in vars(self).items() if name not in ("_state", "_callables", "_rules", "_outline")}
        return self._state | ({"attributes": added} if added else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _PICKLE_FORMAT:
            raise UsageError(f"this rule set was pickled by a newer rulejit, in format {state['format']}")
        settings = settings_of(state["options"])
        registry = _native.Registry(settings)
        self._callables = [register(registry, registration) for registration in state["registrations"]]
        self._state = {name: value for name, value in state.items() if name != "attributes"}
        vars(self).update(state.get("attributes", {}))
        self._rules = _native.Rules(state["source"], settings, registry)
        outputs = tuple(Output(name, priority, json.loads(metadata)) for name, priority, metadata in self._rules.outputs())
        self._outline = Outline(self._rules.mode(), outputs)

    def __repr__(self) -> str:
        return f"<RuleSet of {len(self.outputs)} outputs in {self.mode} mode>"

    @property
    def source(self) -> str:
        """The text of the rules."""
        return str(self._state["source"][1])

    @property
    def mode(self) -> str:
        """`all`, `first`, `inverse` or `score`."""
        return self._outline.mode

    @property
    def outputs(self) -> tuple[Output, ...]:
        """The rules that results speak of, in file order."""
        return self._outline.outputs

    def schema_text(self) -> str | None:
        """The declared schema in one spelling and without comments, which `schema=` takes again; None without one."""
        return self._rules.schema_text()

    def reads(self, column: str) -> bool:
        """Whether a top-level column of this name matters. Others need not be loaded."""
        return self._rules.reads(column)

    def prepare(self, schema: ArrowSchema) -> None:
        """Compiles for data of this Arrow schema now, with the errors and warnings that evaluating it would give."""
        with _meeting_data():
            self._rules.prepare(pa.schema(schema).__arrow_c_schema__())

    @overload
    def evaluate(self, data: ArrowData) -> Matches: ...

    @overload
    def evaluate(self, data: Mapping[str, Any]) -> Verdict: ...

    @overload
    def evaluate(self, data: Iterable[Mapping[str, Any]]) -> Matches: ...

    def evaluate(self, data: ArrowData | Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> Matches | Verdict:
        """The results for every row of Arrow data or for each of many dicts, or the verdict on one dict."""
        # Not `_meeting_data`, which is slow beside one record.
        try:
            if isinstance(data, dict):
                return self._rules.evaluate_record(data)
            if isinstance(data, Mapping):
                return self._rules.evaluate_record(dict(data))
            return Matches(self._outline, self._rules.evaluate_records(data) if are_records(data) else self._rules.evaluate(data))
        except RuleError as error:
            raise mismatch_of(error) from None

    def evaluate_json(self, event: Json) -> Verdict:
        """The verdict on the text of one JSON object, of which only what the rules read is parsed into values."""
        try:
            return self._rules.evaluate_json(bytes(event) if isinstance(event, _BUFFERS) else event)
        except RuleError as error:
            raise mismatch_of(error) from None

    def evaluate_json_lines(self, lines: Json) -> Matches:
        """The results for JSON Lines: a row for each line that is not blank."""
        with _meeting_data():
            return Matches(self._outline, self._rules.evaluate_json_lines(bytes(lines) if isinstance(lines, _BUFFERS) else lines))

    @overload
    def filter(self, data: ArrowData) -> pa.Table: ...

    @overload
    def filter(self, data: Iterable[Row]) -> list[Row]: ...

    def filter(self, data: Any) -> Any:
        """The rows that list any output. Of dicts, a list of those very dicts."""
        rows = list(data) if are_records(data) else table_of(data, keeps_index=True)
        return self._evaluate_and_warn(rows).filter(rows)

    @overload
    def annotate(self, data: ArrowData) -> pa.Table: ...

    @overload
    def annotate(self, data: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]: ...

    def annotate(self, data: Any) -> Any:
        """The rows, with their verdicts as the last columns. Of dicts, a list of shallow copies with those as keys."""
        rows = list(data) if are_records(data) else table_of(data)
        return self._evaluate_and_warn(rows).annotate(rows)

    def _evaluate_and_warn(self, rows: pa.Table | list[Mapping[str, Any]]) -> Matches:
        with _meeting_data():
            results = self._rules.evaluate_records(rows) if isinstance(rows, list) else self._rules.evaluate(rows)
        for first in results.violations(1):
            warn(f"values that break the schema were taken as missing ({results.violation_count()} in all); {first.message!r}")
        return Matches(self._outline, results)

    def why(self, data: ArrowData | Mapping[str, Any], row: int = 0, *, only: str | Iterable[str] | None = None) -> Why:
        """Explains the verdict on one row, or on a dict. `only` names the rules to show."""
        names = None if only is None else [only] if isinstance(only, str) else list(only)
        record = _record_of(data)
        if row < 0 or (record is not None and row > 0):
            raise IndexError(f"there is no row {row}")
        return Why(*(self._rules.why(data, row, names) if record is None else self._rules.why_record(record, names)))
