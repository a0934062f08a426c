"""Builds checked values from plain data, with errors that name the place, the cause and a likely spelling."""

import re
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from scheduler.errors import InputError, did_you_mean

T = TypeVar("T")

_SHOWN_CHARS = 60
_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "datetime": "a time such as 2026-04-27T09:30:00Z",
    "array": "a list",
    "object": "a table",
}


def convert(data: Any, kind: type[T], place: str = "") -> T:
    """`data` as a `kind`, or an InputError that starts with `place`."""
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        cause = _explain(str(error), data, kind)
    except (UnicodeError, OverflowError) as error:
        cause = f"a value cannot be read: {type(error).__name__}"
    raise InputError(f"{place}: {cause}" if place else cause)


def shown(value: object) -> str:
    """A user's value, short and with control characters escaped, for a message."""
    text = repr(value)
    return text if len(text) <= _SHOWN_CHARS else text[: _SHOWN_CHARS - 1] + "…"


def _explain(message: str, data: Any, kind: type) -> str:
    located = re.fullmatch(r"(.*) - at `\$([\w.\[\]]*)`", message, re.DOTALL)
    cause = located[1] if located else message
    path = located[2].lstrip(".") if located else ""
    value, expected = _follow(path, data, inspect.type_info(kind))
    inside = f"{path}: " if path else ""
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.DOTALL):
        known = [field.encode_name for field in getattr(expected, "fields", ())]
        return f"{inside}unknown key {shown(unknown[1])}{did_you_mean(unknown[1], known)}"
    if missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return f"{inside}{missing[1]} is missing"
    return _explain_value(cause, path, value, expected) or inside + cause


def _explain_value(cause: str, path: str, value: Any, expected: Any) -> str | None:
    """What is wrong with a value of the wrong type, length or size."""
    subject = f"{path or 'the value'} is {shown(value)}"
    if isinstance(expected, inspect.LiteralType):
        choices = [str(choice) for choice in expected.values]
        return f"{subject}, not one of {', '.join(choices)}{did_you_mean(str(value), choices)}"
    if isinstance(expected, inspect.DateTimeType):
        return f"{subject}, expected {_TYPE_WORDS['datetime']}"
    if wrong := re.match(r"Expected `(\w+)[^`]*`, got", cause):
        return f"{subject}, expected {_TYPE_WORDS.get(wrong[1], wrong[1])}"
    if length := re.match(r"Expected `\w+` of length (<=|>=) (\d+)", cause):
        extreme = "most" if length[1] == "<=" else "least"
        return f"{path} has length {len(value)}, the {extreme} is {length[2]}"
    if isinstance(expected, inspect.FloatType | inspect.IntType) and cause.startswith("Expected"):
        return f"{subject}, {_range(expected)}"
    return None


def _range(number: inspect.FloatType | inspect.IntType) -> str:
    if number.ge is not None and number.le is not None:
        return f"outside {number.ge:g}..{number.le:g}"
    ends = (("at least", number.ge), ("above", number.gt), ("at most", number.le), ("below", number.lt))
    return "but must be " + " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)


def _follow(path: str, value: Any, expected: Any) -> tuple[Any, Any]:
    """The value at a path such as `satellites[2].name`, and the type expected there."""
    for index, key in re.findall(r"\[(\d+)\]|(\w+)", path):
        expected = _without_none(expected)
        try:
            value = value[int(index)] if index else value[key]
        except (LookupError, TypeError):
            return value, None
        expected = getattr(expected, "item_type", None) if index else _field_type(expected, key)
    return value, _without_none(expected)


def _field_type(expected: Any, key: str) -> Any:
    types = {field.encode_name: field.type for field in getattr(expected, "fields", ())}
    return types.get(key)


def _without_none(expected: Any) -> Any:
    if isinstance(expected, inspect.UnionType):
        options = [option for option in expected.types if not isinstance(option, inspect.NoneType)]
        return options[0] if len(options) == 1 else expected
    return expected
