"""Prints docs/reference.md, from the signatures, docstrings and field comments of the public names."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple

MODULES = ("eossim", "eossim.learning")
_PACKAGES = ("eossim", "scheduler")
_WIDTH = 110
_INTRODUCTION = """\
# Python reference

`make reference` writes this page from the docstrings. These names are the public interface, and a release only adds to
them. A `ScenarioLike` is a `Scenario`, a scenario file's path or a bundled name. A `Table` is a structured numpy array.
"""


class Entry(NamedTuple):
    """A public function, class, method or property."""

    name: str
    signature: str
    docstring: str
    fields: tuple[tuple[str, str, str], ...] = ()  # name, type and meaning
    members: tuple["Entry", ...] = ()


def entries() -> Iterator[Entry]:
    """Every public function and class, under the name by which it is imported."""
    for module_name in MODULES:
        module = import_module(module_name)
        for name in sorted(module.__all__, key=str.lower):
            public = getattr(module, name)
            if inspect.isclass(public):
                yield _class_entry(f"{module_name}.{name}", public)
            elif callable(public):
                definition, _ = _parsed(public)
                yield _function_entry(f"{module_name}.{name}", definition)


def undocumented() -> list[str]:
    """The public names, methods and properties that have no docstring of their own."""
    names = []
    for entry in entries():
        if not entry.docstring:
            names.append(entry.name)
        names += [f"{entry.name}.{member.name}" for member in entry.members if not member.docstring]
    return names


def page() -> str:
    """The whole page, in Markdown."""
    listed = list(entries())
    links = [f"[`{entry.name.rpartition('.')[2]}`](#{entry.name.replace('.', '').lower()})" for entry in listed]
    contents = textwrap.fill(" · ".join(links), _WIDTH)
    return "\n\n".join([_INTRODUCTION.strip(), contents, *map(_section, listed)]) + "\n"


def _section(entry: Entry) -> str:
    blocks = [f"## {entry.name}", f"```python\n{entry.signature}\n```" if entry.signature else "", entry.docstring]
    if entry.fields:
        rows = [_table_row(f"`{name}`", f"`{kind}`", meaning) for name, kind, meaning in entry.fields]
        blocks.append("\n".join(["| Field | Type | Meaning |", "| --- | --- | --- |", *rows]))
    if entry.members:
        rows = [_table_row(f"`{member.signature}`", member.docstring) for member in entry.members]
        blocks.append("\n".join(["| Member | What it is or does |", "| --- | --- |", *rows]))
    return "\n\n".join(filter(None, blocks))


def _table_row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


def _parsed(public: Any) -> tuple[Any, list[str]]:
    """The definition as it was written, so that the page does not depend on the version of Python."""
    source = textwrap.dedent(inspect.getsource(inspect.unwrap(public)))
    return ast.parse(source).body[0], source.splitlines()


def _function_entry(name: str, definition: ast.FunctionDef) -> Entry:
    return Entry(name=name, signature=_signature(name, definition), docstring=ast.get_docstring(definition) or "")


def _class_entry(name: str, public: type) -> Entry:
    fields = {}
    methods = {}
    for ancestor in reversed(public.__mro__):
        if ancestor.__module__.partition(".")[0] not in _PACKAGES:
            continue
        definition, lines = _parsed(ancestor)
        for node in definition.body:
            if isinstance(node, ast.AnnAssign):
                fields[node.target.id] = _field(node, lines[node.end_lineno - 1])
            elif isinstance(node, ast.FunctionDef):
                methods[node.name] = node
    call = methods.get("__init__") or methods.get("__call__")
    return Entry(
        name=name,
        signature=_signature(name, call) if call else "",
        docstring=ast.get_docstring(definition) or "",
        fields=tuple(field for key, field in fields.items() if not key.startswith("_")),
        members=tuple(_function_entry(key, method) for key, method in methods.items() if not key.startswith("_")),
    )


def _field(node: ast.AnnAssign, last_line: str) -> tuple[str, str, str]:
    """A field's meaning is the comment beside it, or for a task the text in its `About`."""
    described = re.search(r'About\("\w+", "(.*?)"\)', last_line) or re.search(r"  # (?:noqa: \w+ - )?(.*)", last_line)
    meaning = described[1] if described and not described[1].startswith(("noqa", "type:")) else ""
    return node.target.id, _type_name(node.annotation), meaning[:1].upper() + meaning[1:]


def _type_name(annotation: ast.expr) -> str:
    if isinstance(annotation, ast.Subscript) and ast.unparse(annotation.value) == "Annotated":
        annotation = annotation.slice.elts[0]
    return annotation.value if isinstance(annotation, ast.Constant) and annotation.value else ast.unparse(annotation)


def _signature(name: str, definition: ast.FunctionDef) -> str:
    returned = _type_name(definition.returns) if definition.returns else "None"
    if any("property" in ast.unparse(decorator) for decorator in definition.decorator_list):
        return f"{name}: {returned}"
    parameters = _parameters(definition.args)
    ending = "" if returned == "None" else f" -> {returned}"
    one_line = f"{name}({', '.join(parameters)}){ending}"
    if len(one_line) <= _WIDTH or "." not in name:  # a method stands in a table, on one line
        return one_line
    return "\n".join([f"{name}(", *(f"    {parameter}," for parameter in parameters), f"){ending}"])


def _parameters(arguments: ast.arguments) -> list[str]:
    def written(argument: ast.arg, default: ast.expr | None = None) -> str:
        kind = f": {_type_name(argument.annotation)}" if argument.annotation else ""
        return argument.arg + kind + (f" = {ast.unparse(default)}" if default else "")

    positional = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    parameters = list(map(written, positional, defaults))
    if arguments.vararg or arguments.kwonlyargs:
        parameters.append("*" + (written(arguments.vararg) if arguments.vararg else ""))
    parameters += map(written, arguments.kwonlyargs, arguments.kw_defaults)
    if arguments.kwarg:
        parameters.append("**" + written(arguments.kwarg))
    return [parameter for parameter in parameters if parameter not in ("self", "cls")]


if __name__ == "__main__":
    print(page(), end="")
