"""Turns a table of a scenario into a checked value, forgiving what has only one reading."""

import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time
from functools import cache
from typing import Any, TypeVar, cast

import msgspec
from msgspec import inspect

from eossim.inputs.faults import Faults, located
from eossim.inputs.formats.dates import parse_time, read_time
from eossim.inputs.formats.numerals import parse_number
from eossim.inputs.formats.text import fold
from scheduler.errors import InputError, did_you_mean
from scheduler.model.validation import convert, shown

S = TypeVar("S", bound=msgspec.Struct)
T = TypeVar("T")

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_type_info = cache(inspect.type_info)


def checked(table: Any, kind: type[S], place: str) -> S:
    """`table` as a `kind`, or an InputError with a line for each faulty key."""
    with located(place):
        table = _tidy(table, _type_info(kind), "")
        try:
            return convert(table, kind)
        except InputError:
            if not isinstance(table, dict):
                raise
            _check_each_key(table, kind)
            raise


def with_optional_keys(base: type[S], types: Mapping[str, Any]) -> type[S]:
    """A kind of table with more keys, each of which may be left out."""
    keys = [(name, kind | None, None) for name, kind in types.items()]
    extended = msgspec.defstruct(f"{base.__name__}WithKeys", keys, bases=(base,), frozen=True, kw_only=True)
    return cast(type[S], extended)


def choose(table: Mapping[str, Any], key: str, kinds: Mapping[str, T], place: str) -> T:
    """The one of `kinds` that `table[key]` names."""
    word = str(table[key])
    for name, kind in kinds.items():
        if fold(name) == fold(word):
            return kind
    raise InputError(f"{place}: {key} is {shown(table[key])}, not one of {', '.join(kinds)}{did_you_mean(word, kinds)}")


def which_of(table: Mapping[str, Any], keys: tuple[str, str], place: str) -> str:
    """The one of two keys that says what kind of entry `table` is."""
    given = [key for key in keys if key in table]
    if len(given) == 1:
        return given[0]
    if given:
        raise InputError(f"{place}: give {keys[0]} or {keys[1]}, not both")
    hints = (f"; it has {shown(key)}{hint}" for key in table if (hint := did_you_mean(key, keys)))
    raise InputError(f"{place}: needs {keys[0]} or {keys[1]}{next(hints, '')}")


def plain(value: Any) -> Any:
    """JSON-able data, with lists for tuples and without the keys that are not set."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return msgspec.to_builtins(value)


def usual_key(key: str) -> str:
    """A key as this program spells it."""
    return key.strip().lower().replace("-", "_").replace(" ", "_")


def with_usual_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A table with each key as this program spells it."""
    usual: dict[str, Any] = {}
    for key, value in table.items():
        if usual_key(str(key)) in usual:
            raise InputError(f"{shown(key)} is given twice")
        usual[usual_key(str(key))] = value
    return usual


def _check_each_key(table: dict[str, Any], kind: type[msgspec.Struct]) -> None:
    types = {field.name: field.type for field in msgspec.structs.fields(kind)}
    with Faults() as faults:
        for key, value in table.items():
            with faults.caught():
                if key not in types:
                    raise InputError(f"unknown key {shown(key)}{_likely_key(key, list(types))}")
                convert({key: value}, msgspec.defstruct("Key", [(key, types[key])]))


def _likely_key(key: str, known: list[str]) -> str:
    with_unit = [name for name in known if name.startswith(f"{key}_")]
    return f"; did you mean {with_unit[0]!r}?" if with_unit else did_you_mean(key, known)


def _tidy(value: Any, expected: inspect.Type | None, key: str) -> Any:
    """Mend letter case, quoted numbers and times, and a lone value where a list is expected."""
    if isinstance(expected, inspect.UnionType):
        options = [option for option in expected.types if not isinstance(option, inspect.NoneType)]
        expected = options[0] if len(options) == 1 and value is not None else None
    match expected:
        case inspect.StructType(fields=fields) if isinstance(value, Mapping):
            types = {field.name: field.type for field in fields}
            return {name: _tidy(item, types.get(name), name) for name, item in with_usual_keys(value).items()}
        case inspect.DictType(value_type=item_type) if isinstance(value, Mapping):
            return {name: _tidy(item, item_type, key) for name, item in value.items()}
        case inspect.VarTupleType(item_type=item_type):
            items = value if isinstance(value, list | tuple) else [value]
            return [_tidy(item, item_type, key) for item in items]
        case inspect.LiteralType(values=choices) if isinstance(value, str) and fold(value):
            return next((choice for choice in choices if fold(str(choice)) == fold(value)), value)
        case inspect.BoolType() if isinstance(value, str):
            return _TRUTH.get(fold(value), value)
        case inspect.FloatType() | inspect.IntType():
            return _number(value, isinstance(expected, inspect.IntType))
        case inspect.StrType() if isinstance(value, int | float | time) and not isinstance(value, bool):
            return str(value)
        case inspect.StrType() if isinstance(value, str) and key not in ("file", "elements"):
            return unicodedata.normalize("NFC", value).replace("\xa0", " ").strip()
        case inspect.DateTimeType() if isinstance(value, str | date) and not isinstance(value, datetime):
            return _time(value, key)
    return value


def _time(value: str | date, key: str) -> datetime:
    """A time without a zone stays so, as TOML's own do, since its table may have a `timezone`."""
    try:
        written = read_time(str(value))
        return parse_time(str(value)) if written.zone_name else written.moment
    except InputError as error:
        cause, is_ambiguous, _ = str(error).partition("; set ")
        mend = "; write it year first" if is_ambiguous else ""
        raise InputError(f"{key} is {shown(value)}, {cause}{mend}") from None


def _number(value: Any, whole: bool) -> Any:
    if isinstance(value, str):
        with suppress(InputError):
            value = parse_number(value, None if "," in value else ".", {})
    return int(value) if whole and isinstance(value, float) and value.is_integer() else value
