"""Functions, operators and types of the caller's own."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, Unpack

from rulejit import _native
from rulejit._errors import FrozenError
from rulejit._options import Options, resolved, settings_of
from rulejit._rule_set import Registration, Rules, RuleSet, register
from rulejit._signatures import signature, type_name


class Compiler:
    """Options and extensions for any number of rule sets. Once it has compiled one, it is frozen.

    A type is written as in a schema (`"Int"`, `"List[Str]"`, `"Str?"`) or in Python (`int`, `list[str]`, `str | None`).
    Without `parameters` and `returns`, a function's annotations give them.
    """

    def __init__(self, **options: Unpack[Options]) -> None:
        self._options = resolved(options, {})
        self._registrations: list[Registration] = []
        self._registry = _native.Registry(settings_of(self._options))
        self._is_frozen = False

    def add_function(
        self,
        name: str,
        function: Callable[..., Any],
        *,
        parameters: Iterable[object] | None = None,
        returns: object = None,
        pure: bool = False,
        block: bool = False,
    ) -> None:
        """Lets rules call `function`.

        `pure` promises that the arguments decide the result. With `block`, it takes a PyArrow array for each
        parameter and returns one as long.
        """
        self._check_open(name)
        self._add(("function", name, (function, *signature(function, parameters, returns), pure, block)))

    def add_operator(
        self,
        spelling: str,
        function: Callable[..., Any],
        *,
        binding_power: int = 40,
        fixity: Literal["infix", "infix_right", "prefix", "postfix"] = "infix",
        parameters: Iterable[object] | None = None,
        returns: object = None,
        pure: bool = False,
        block: bool = False,
    ) -> None:
        """Lets rules write a word or a symbol for `function`. By default it binds like a comparison."""
        self._check_open(spelling)
        self._add(("operator", spelling, fixity, binding_power, (function, *signature(function, parameters, returns), pure, block)))

    def add_type(self, name: str, base: object, validator: Callable[[Any], object]) -> None:
        """Adds a type for schemas and signatures: the values of `base` for which `validator` is true."""
        self._check_open(name)
        if not callable(validator):
            raise TypeError(f"expected a callable, not {type(validator).__name__}")
        self._add(("type", name, type_name(base), validator))

    def compile(self, rules: Rules, **options: Unpack[Options]) -> RuleSet:
        """Like `RuleSet(rules, **options)`, over this compiler's options and with its extensions."""
        rule_set = RuleSet.__new__(RuleSet)
        rule_set._load(rules, resolved(options, self._options), list(self._registrations))
        self._is_frozen = True
        return rule_set

    def _check_open(self, name: str) -> None:
        if self._is_frozen:
            raise FrozenError(f"cannot add {name!r}: this compiler has compiled rules already, so make a new one")

    def _add(self, registration: Registration) -> None:
        register(self._registry, registration)
        self._registrations.append(registration)
