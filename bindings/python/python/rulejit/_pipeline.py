"""WPL, OML and rules in a row."""

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Unpack

import pyarrow as pa

from rulejit import _native
from rulejit._errors import UsageError, warn
from rulejit._options import RunOptions, Text, named, resolved, settings_of
from rulejit._results import ArrowData, Matches, Reject, table_of
from rulejit._rule_set import RuleSet


@dataclass(frozen=True)
class Processed:
    """What became of one input."""

    table: pa.Table
    """The records, in input order."""
    matches: Matches | None
    """The rules' results for `table`; None without rules."""
    rejects: list[Reject]
    failed_conversions: dict[str, int]
    """For each OML target with values that did not convert, how many. Their records are kept."""


class Pipeline:
    """Parses log lines with a WPL package, transforms records with OML models, and evaluates rules.

    Each stage is optional, but there must be one of the first two. `tables` are CSV files by name and `database`
    an SQLite file, for the models' lookups. `privacy` applies their masks, `now` fixes their clock and zone, and
    `origin` passes `_line` and `_rule` through them.
    """

    def __init__(
        self,
        *,
        wpl: Text | None = None,
        oml: Text | Iterable[Text] = (),
        rules: RuleSet | None = None,
        tables: Mapping[str, str | os.PathLike[str]] | None = None,
        database: str | os.PathLike[str] | None = None,
        privacy: bool = False,
        now: datetime.datetime | str | None = None,
        origin: bool = False,
        **options: Unpack[RunOptions],
    ) -> None:
        for name in options.keys() - RunOptions.__optional_keys__:
            raise UsageError(f"a pipeline has no option {name!r}; those of the rules go to their RuleSet")
        if rules is not None and not isinstance(rules, RuleSet):
            raise TypeError(f"expected the rules as a RuleSet, not {type(rules).__name__}")
        settings = settings_of(resolved(options, {}))
        texts = [named(model, "model", settings) for model in ([oml] if isinstance(oml, str | os.PathLike) else oml)]
        if wpl is None and not texts:
            raise UsageError("a pipeline needs `wpl` or `oml`")
        if not texts and (tables or database or privacy or now or origin):
            raise UsageError("`tables`, `database`, `privacy`, `now` and `origin` are for models: give `oml`")
        clock = now.isoformat() if isinstance(now, datetime.datetime) else now
        models = {"texts": texts, "tables": list((tables or {}).items()), "database": database, "privacy": privacy, "now": clock}
        package = None if wpl is None else named(wpl, "package", settings)
        self._rules = rules
        self._parses = wpl is not None
        self._stages = _native.Stages(package, models if texts else None, rules._rules if rules else None, origin, settings)

    def run(self, data: bytes | Text | Iterable[str] | Iterable[bytes] | ArrowData, *, encoding: str | None = None) -> Processed:
        """With `wpl`, takes a log: bytes, a str, a path object, an open file or lines. Otherwise it takes Arrow data.

        `encoding` is that of bytes or a file that is not Unicode, such as `windows-1252`.
        """
        if self._parses:
            records, results, rejects, failed = self._stages.run_lines(_log_of(data, encoding), encoding)
        elif encoding is not None:
            raise UsageError("`encoding` is for logs, and this pipeline has no `wpl`")
        else:
            records, results, rejects, failed = self._stages.run_batches(data)
        matches = Matches(self._rules._outline, results) if self._rules and results is not None else None
        return Processed(table_of(records), matches, [Reject(*reject) for reject in rejects], dict(failed))

    def why_rejected(self, line: bytes | str) -> str | None:
        """How far the nearest WPL rule came on this line; None if it is accepted."""
        return self._stages.explain(_bytes_of(line, None))


def _bytes_of(text: object, encoding: str | None) -> bytes:
    if isinstance(text, str):
        if encoding is not None:
            raise UsageError("`encoding` is for bytes and files; a str has been decoded already")
        return text.encode(errors="surrogateescape")
    if not isinstance(text, bytes | bytearray | memoryview):
        raise TypeError(f"expected a log as bytes, a str, a path or lines, not {type(text).__name__}")
    return bytes(text)


def _log_of(data: object, encoding: str | None) -> bytes | os.PathLike[str]:
    if isinstance(data, os.PathLike):
        return data
    if hasattr(data, "read"):
        return _bytes_of(data.read(), encoding)
    if isinstance(data, str) and os.path.isfile(data):
        warn(f"a str is the text of the log; to read the file, give pathlib.Path({data!r})")
    is_whole = isinstance(data, str | bytes | bytearray | memoryview | Mapping) or hasattr(data, "__arrow_c_stream__")
    if is_whole or not isinstance(data, Iterable):
        return _bytes_of(data, encoding)
    lines = (_bytes_of(line, encoding) for line in data)
    return b"".join(line if line.endswith(b"\n") else line + b"\n" for line in lines)
