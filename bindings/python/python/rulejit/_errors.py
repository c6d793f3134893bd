"""Exceptions and warnings."""

import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Diagnostic:
    """One fault. Lines and columns count from 1."""

    kind: str
    message: str
    rule: str | None
    file: str | None
    line: int | None
    column: int | None
    help: str | None


@dataclass(frozen=True)
class Violation:
    """A value that breaks the declared schema. Rows count from 0."""

    row: int
    path: str
    constraint: str
    message: str


class Error(Exception):
    """The base of rulejit's exceptions. As text it shows each fault with its source line."""

    diagnostics: Sequence[Diagnostic] = ()
    """Every fault that the engine found."""


class RuleError(Error):
    """Rules, a schema, a WPL package or an OML model has a fault of syntax, name or type."""


class InputError(Error):
    """Data is malformed, or does not fit the schema or the rules."""

    violation: Violation | None = None
    """The value at fault, if it breaks the declared schema."""


class MismatchError(RuleError, InputError):
    """Rules that are sound by themselves do not fit the types or fields of some data."""


class LimitError(Error):
    """One of the `max_` options was passed."""


class ConflictError(Error):
    """A function, operator or type of that name is built in or registered."""


class FrozenError(Error):
    """A compiler that has compiled takes no more functions, operators or types."""


class HostError(Error):
    """A registered callable failed. Its own exception is the `__cause__`."""


class UsageError(Error, ValueError):
    """An option or argument cannot be used as given."""


class RuleWarning(UserWarning):
    """Something suspect, such as a field that the data lacks."""


_CLASSES: dict[str, type[Error]] = {
    "syntax": RuleError,
    "name": RuleError,
    "type": RuleError,
    "input": InputError,
    "limit": LimitError,
    "conflict": ConflictError,
    "host": HostError,
    "usage": UsageError,
}


def error_of(text: str, diagnostics: list[Diagnostic], violation: Violation | None) -> Error:
    error = _CLASSES.get(diagnostics[0].kind, Error)(text.removeprefix("error: "))
    error.diagnostics = tuple(diagnostics)
    if isinstance(error, InputError):
        error.violation = violation
    return error


def mismatch_of(error: RuleError) -> MismatchError:
    mismatch = MismatchError(*error.args)
    mismatch.diagnostics = error.diagnostics
    return mismatch


def warn(text: str) -> None:
    """Blames the first caller outside this package."""
    package, level = os.path.dirname(__file__) + os.sep, 1
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(text.removeprefix("warning: "), RuleWarning, stacklevel=level)
