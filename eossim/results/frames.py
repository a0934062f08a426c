"""A result's tables as columns of numbers, times and text, and as pandas data frames."""

import csv
import io
import re
from collections.abc import Collection, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from eossim.results.files import damaged, read_summary
from eossim.spreadsheet import restore
from scheduler.errors import InputError, did_you_mean
from scheduler.model.tasks import TASK_FIELDS

if TYPE_CHECKING:
    import pandas

Kind = Literal["number", "time", "text"]

_TIMES = {"start", "end", "delivered", "pass_start", *(field.name for field in TASK_FIELDS if field.kind == "time")}
# These stay text even where every cell is blank or looks like a number, as the id 007 does.
_TEXTS = {
    *("task", "satellite", "station", "state", "reason", "cause", "detail", "outcome", "source", "placed_by"),
    *("study", "policy", "baseline", "metric", "status", "run", "error"),
    *("id", "sensor", "geometry", "pass_satellite", "displaced_by"),
}
# These are floats even where every cell happens to be whole. A key that a sweep varies has a dot, and keeps its type.
_MEASURES = re.compile(
    r"\w+_(s|h|m|km|mb|deg|pct)|(\w+_)?(share|priority|value|chance|low|high)|lat|lon|churn|mean|difference|visits_done"
)


def read_frame(folder: str | Path, name: str = "observations") -> "pandas.DataFrame":
    """A table from the folder of a run, plan or comparison, with all its columns. It needs pandas.

    `name` is that of a CSV file there, such as `tasks` or `runs`. Times are in UTC, and a blank cell is missing.
    """
    labels = read_summary(Path(folder)).get("labels", ())
    path = chosen({path.stem: path for path in sorted(Path(folder).glob("*.csv"))}, name)
    try:
        return data_frame(path.read_bytes().decode("utf-8-sig"), labels)
    except (OSError, ValueError, csv.Error) as error:
        raise damaged(path, error) from None


def chosen(tables: Mapping[str, Any], name: str) -> Any:
    """The table that a user asks for, with or without its file's ending."""
    name = name.removesuffix(".csv")
    if name not in tables:
        raise InputError(f"there is no table {name!r}, only {', '.join(tables) or 'none'}{did_you_mean(name, tables)}")
    return tables[name]


def typed_columns(text: str, labels: Collection[str] = ()) -> dict[str, list[Any]]:
    """The columns of one of our CSV files. A blank cell is None, and the user's own `labels` stay text."""
    return {name: values for name, (_, values) in _parsed(text, labels).items()}


def data_frame(text: str, labels: Collection[str] = ()) -> "pandas.DataFrame":
    """The same columns as a data frame. Times, texts and measures have their type whatever the rows hold."""
    try:
        import pandas
    except ImportError:
        raise InputError("data frames need pandas: pip install pandas") from None
    series = {}
    for name, (kind, values) in _parsed(text, labels).items():
        is_whole = bool(values) and not _MEASURES.fullmatch(name) and all(isinstance(value, int) for value in values)
        dtypes = {"text": "string", "time": "datetime64[us, UTC]", "number": "int64" if is_whole else "float64"}
        series[name] = pandas.Series(values, dtype=dtypes[kind])
    return pandas.DataFrame(series)


def _parsed(text: str, labels: Collection[str]) -> dict[str, tuple[Kind, list[Any]]]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # an area's outline is one long cell
    rows = filter(None, csv.reader(io.StringIO(text, newline="")))
    columns = {restore(heading): cells for heading, *cells in zip(*rows, strict=True)}
    return {name: _converted(name, cells, name in labels) for name, cells in columns.items()}


def _converted(name: str, cells: list[str], is_label: bool) -> tuple[Kind, list[Any]]:
    if not is_label and name not in _TEXTS:
        if name in _TIMES:
            return "time", [datetime.fromisoformat(cell) if cell else None for cell in cells]
        try:
            return "number", [_number(cell) if cell else None for cell in cells]
        except ValueError:  # a key that a sweep varies may hold anything
            pass
    return "text", [restore(cell) or None for cell in cells]


def _number(cell: str) -> float:
    return int(cell) if cell.lstrip("-").isdecimal() and abs(int(cell)) < 2**63 else float(cell)
