"""The types of a registered callable, as schemas write them."""

import datetime
import inspect
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rulejit._errors import UsageError

_SCALARS: dict[object, str] = {bool: "Bool", int: "Int", float: "Float", str: "Str", datetime.datetime: "Timestamp"}


def type_name(annotation: object) -> str:
    if isinstance(annotation, str):
        return annotation
    origin, arguments = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    present = [argument for argument in arguments if argument is not type(None)]
    if origin in (typing.Union, types.UnionType) and len(present) == 1:
        return type_name(present[0]) + "?"
    if origin in (list, Sequence) and len(arguments) == 1:
        return f"List[{type_name(arguments[0]).removesuffix('?')}]"
    if origin in (dict, Mapping):
        return "Struct"
    if origin in _SCALARS:
        return _SCALARS[origin]
    raise UsageError(f"rules have no type for {annotation!r}: use bool, int, float, str, datetime, list[...], dict or a type's name")


def signature(function: Callable[..., Any], parameters: Iterable[object] | None, returns: object) -> tuple[list[str], str]:
    """What is not given comes from the function's annotations."""
    if not callable(function):
        raise TypeError(f"expected a callable, not {type(function).__name__}")
    if isinstance(parameters, str):
        raise TypeError("`parameters` is a list of types, not one str")
    if parameters is None or returns is None:
        refusal = UsageError(f"cannot tell the types of {function!r}: annotate it, or give `parameters` and `returns`")
        try:
            found = inspect.signature(function, eval_str=True)
        except (NameError, ValueError) as cause:
            raise refusal from cause
        if parameters is None:
            given = [each for each in found.parameters.values() if each.kind is not each.KEYWORD_ONLY or each.default is each.empty]
            if any(each.annotation is each.empty or each.kind > each.POSITIONAL_OR_KEYWORD for each in given):
                raise refusal
            parameters = [each.annotation for each in given]
        returns = found.return_annotation if returns is None else returns
        if returns is found.empty:
            raise refusal
    return [type_name(parameter) for parameter in parameters], type_name(returns)
