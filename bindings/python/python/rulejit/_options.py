"""Options and texts, in the form that the engine takes and a pickle keeps."""

import os
from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias, TypedDict

from rulejit import _native

Text: TypeAlias = str | os.PathLike[str]
"""The text itself, or a path object for the file that holds it."""

Named: TypeAlias = tuple[str, str]
"""A name for errors to use, and a text."""


class RunOptions(TypedDict, total=False):
    """The options of every stage. None stands for the default."""

    engine: Literal["auto", "jit", "interpreter"] | None
    threads: int | None
    check_arrays: Literal["full", "text", "none"] | None
    max_source_bytes: int | None
    max_nesting: int | None
    max_rules: int | None
    max_schema_fields: int | None
    max_regex_bytes: int | None
    max_regex_total_bytes: int | None
    max_record_bytes: int | None
    max_yaml_alias_values: int | None


class Options(RunOptions, total=False):
    """The options of a rule set. None stands for the default."""

    schema: Text | None
    tags: Text | None
    notation: Literal["detect", "named", "json", "yaml", "tags"] | None
    mode: Literal["all", "first", "inverse", "score"] | None
    key: str | None
    order: Literal["asc", "desc"] | None
    aggregate: Literal["sum", "min", "max", "mean"] | None
    threshold: float | None
    missing: Literal["false", "unknown"] | None
    operators: str | Iterable[str] | None
    loose_rules: bool | None
    loose_input: bool | None
    deny_unknown_fields: bool | None
    tuning: str | None


def named(text: object, default_name: str, settings: _native.Settings) -> Named:
    if isinstance(text, os.PathLike):
        return _native.read_source(text, settings)
    if not isinstance(text, str):
        raise TypeError(f"expected the {default_name} as a str or a path, not {type(text).__name__}")
    return f"<{default_name}>", text


def _spelt(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(value) or "minimal"
    return str(value)


def resolved(options: Mapping[str, object], earlier: Mapping[str, Named]) -> dict[str, Named]:
    """`earlier` overridden by `options`, checked, with the files that they name read."""
    for name in options.keys() - Options.__optional_keys__:
        # The engine words this error, but is not told of an option that is None.
        settings_of({name: ("", "")})
    texts = {name: options[name] for name in ("schema", "tags") if options.get(name) is not None}
    result = {name: value for name, value in earlier.items() if name not in options}
    result |= {name: ("", _spelt(value)) for name, value in options.items() if value is not None and name not in texts}
    settings = settings_of(result)
    return result | {name: named(text, name, settings) for name, text in texts.items()}


def settings_of(options: Mapping[str, Named]) -> _native.Settings:
    return _native.Settings(list(options.items()))
