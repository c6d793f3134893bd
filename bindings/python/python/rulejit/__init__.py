"""A rule engine that compiles rules to native code over Arrow data.

>>> rules = RuleSet("rule adult: age >= 18")
>>> rules.evaluate({"age": 31}).names
('adult',)
"""

from rulejit._compiler import Compiler
from rulejit._errors import (
    ConflictError,
    Diagnostic,
    Error,
    FrozenError,
    HostError,
    InputError,
    LimitError,
    MismatchError,
    RuleError,
    RuleWarning,
    UsageError,
    Violation,
)
from rulejit._native import VERSION as _VERSION
from rulejit._options import Options, RunOptions
from rulejit._pipeline import Pipeline, Processed
from rulejit._results import Matches, Output, Reject, Verdict, Why
from rulejit._rule_set import RuleSet

__version__ = _VERSION

__all__ = [
    "Compiler",
    "ConflictError",
    "Diagnostic",
    "Error",
    "FrozenError",
    "HostError",
    "InputError",
    "LimitError",
    "Matches",
    "MismatchError",
    "Options",
    "Output",
    "Pipeline",
    "Processed",
    "Reject",
    "RuleError",
    "RuleSet",
    "RuleWarning",
    "RunOptions",
    "UsageError",
    "Verdict",
    "Violation",
    "Why",
]

# So that pickles and tracebacks name no private module.
for _name in __all__:
    globals()[_name].__module__ = __name__
