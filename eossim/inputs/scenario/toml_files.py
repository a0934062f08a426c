"""TOML files, and the `table.key=value` overrides that change them."""

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from eossim.inputs import limits
from eossim.inputs.faults import Warn, python_warning
from eossim.inputs.formats.text import decode, is_garbled, label, read_bytes
from eossim.inputs.keys import usual_key
from scheduler.errors import InputError
from scheduler.model.validation import shown

Overrides = Sequence[str] | Mapping[str, Any]

_DEEPEST = 16
_PASTED = str.maketrans("\xa0\u202f\u3000“”−", '   ""-', "\u200b")
_HINTS = (
    ("[\ud800-\udfff]", "save the file as UTF-8"),
    (r'"[^"]*\\', "write paths with / rather than \\"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no commas"),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
    (r"=\s*(#|$)", "give a value, or remove the line"),
    (r"=\s*\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?!:)", "add the seconds, as in 2026-04-27T09:30:00Z"),
    (r"=\s*(?!true|false)([^\s\"'\[{\d+-]|\d+[:/])", "put text in double quotes"),
    (r"^\s*\w+\s*:", "write key = value"),
)


def read_toml(path: str | Path, warn: Warn = python_warning) -> dict[str, Any]:
    """A TOML file's tables. An error says how to mend its line."""
    name = label(path)
    text = decode(read_bytes(path, limits.TOML_BYTES), name, None, warn)
    try:
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(text.translate(_PASTED))  # what a word processor or a web page makes of it
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text, name)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: a value is too long or nested too deeply") from None
    _check_values(data, name, 0)
    return data


def parse_overrides(overrides: Overrides) -> list[tuple[str, Any]]:
    """Dotted keys with their values. The value `none` becomes None, which removes a key."""
    pairs = list(overrides.items()) if isinstance(overrides, Mapping) else list(map(_parse_override, overrides))
    for key, value in pairs:
        _check_values(value, f"override {shown(key)}", key.count("."))
    return [(key, None if isinstance(value, str) and value.lower() == "none" else value) for key, value in pairs]


def apply_override(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. Without an index, a key under an array of tables is set in every entry."""
    parts = [part.strip() for part in key.split(".")]
    if not all(parts):
        raise InputError(f"override {shown(key)}: write the key as table.key, such as scenario.hours")
    for holder, last in _targets(tables, parts, key):
        if value is not None:
            holder[last] = copy.deepcopy(value)
        elif isinstance(holder, list) or last in holder:
            del holder[last]


def _targets(node: Any, parts: list[str], key: str) -> Iterator[tuple[Any, Any]]:
    """Each table or list that a dotted key reaches, with the key or index in it."""
    first, *rest = parts
    step: str | int
    if isinstance(node, dict):
        step = next((name for name in node if usual_key(name) == usual_key(first)), first)
        if rest:
            node.setdefault(step, {})
    elif isinstance(node, list) and re.fullmatch(r"[0-9]{1,9}", first):
        if (step := int(first)) >= len(node):
            raise InputError(f"override {shown(key)}: there is no entry {step} among {len(node)}, counted from 0")
    elif isinstance(node, list):
        if not node:
            node.append({})
        for entry in node:
            yield from _targets(entry, parts, key)
        return
    else:
        raise InputError(f"override {shown(key)}: {shown(node)} is a value, and has no key {shown(first)}")
    if rest:
        yield from _targets(node[step], rest, key)
    else:
        yield node, step


def _parse_override(override: str) -> tuple[str, Any]:
    key, equals, text = override.partition("=")
    if not equals or not text.strip():
        raise InputError(f"override {shown(override)}: write it as table.key=value, such as scenario.hours=12")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        text = text.strip()
    if re.fullmatch(r"\[[^\[{\"]*\]", text):  # a shell eats the quotes in ["a", "b"]
        return key, [item.strip() for item in text[1:-1].split(",")]
    return key, text


def _explained(message: str, text: str, name: str) -> str:
    if not (at := re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message, re.DOTALL)):
        return f"{name}: not valid TOML: {message}"
    line = text.split("\n")[int(at[2]) - 1].strip()
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:500])), "")
    if "twice" in at[1] or "overwrite" in at[1]:
        hint = "; give each key once, and write a repeated table with double brackets"
    return f"{name} line {at[2]}: not valid TOML in {shown(line)} ({at[1]}){hint}"


def _check_values(value: Any, place: str, depth: int) -> None:
    if depth > _DEEPEST:
        raise InputError(f"{place}: nested more than {_DEEPEST} deep")
    if isinstance(value, str) and is_garbled(value):
        raise InputError(f"{place}: {shown(value)} is not UTF-8; save or type it as UTF-8")
    if isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            _check_values(item, place, depth + 1)
