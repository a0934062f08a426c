"""The ids of a file's tasks: given, made, or told apart."""

import hashlib
from collections import Counter, defaultdict

from msgspec.structs import replace

from eossim.inputs.faults import counted
from eossim.inputs.formats.columns import Columns, Values
from eossim.inputs.formats.text import fold
from scheduler.model import limits
from scheduler.model.tasks import Task
from scheduler.model.validation import shown


def ids_of(columns: Columns, values: Values, prefix: str) -> list[str]:
    """A row with no id is named by its values, so it keeps that id in any file and at any position."""
    ids = list(values.get("id", [None] * len(columns.table.rows)))
    rows = [row for row, given in enumerate(ids) if given is None]
    if rows and "id" in values:
        columns.warn(f"no id on {columns.table.places(rows)}; ids were made from the other values")
    names = sorted(values.keys() - {"id"})
    seen = Counter[str]()
    for row in rows:
        content = ";".join(f"{name}={values[name][row]}" for name in names if values[name][row] is not None)
        digest = hashlib.blake2b(content.encode(errors="replace"), digest_size=8).hexdigest()
        seen[digest] += 1
        ids[row] = f"t-{digest}" if seen[digest] == 1 else f"t-{digest}-{seen[digest]}"
    return [prefix + one for one in ids] if prefix else ids


def without_repeats(built: dict[int, Task], columns: Columns) -> dict[int, Task]:
    """The tasks by row. A repeated row is skipped, and tasks that only share a name are numbered."""
    taken = {task.id for task in built.values()}
    if len(taken) == len(built):
        return built
    table = columns.table
    is_key = _is_key(columns)
    rows_of: dict[str, list[int]] = defaultdict(list)
    orders: set[str] = set()
    kept = {}
    copies = []
    numbered = []
    for row, task in built.items():
        order = repr(replace(task, labels=None))
        namesakes = rows_of[task.id]
        if order in orders:
            copies.append(row)
            continue
        orders.add(order)
        if namesakes and is_key:
            mend = 'change one, or have ids made with columns = { id = "" }'
            columns.fault(row, f"id {shown(task.id)} is also on {table.places(namesakes[:1])}; {mend}")
        elif namesakes:
            task = replace(task, id=_numbered(task.id, len(namesakes) + 1, taken))
            numbered.append(row)
        namesakes.append(row)
        kept[row] = task
    if copies:
        columns.warn(f"skipped {counted(len(copies), 'repeat')} of an earlier task ({table.places(copies)})")
    if numbered:
        example = shown(kept[numbered[0]].id)
        columns.warn(f"tasks that share a name were numbered, as in {example} ({table.places(numbered)})")
    return kept


def _is_key(columns: Columns) -> bool:
    """Whether a repeated id is a mistake. It is none under `name`, nor in a map, where programs fill `id` with 0."""
    if "id" in columns.layout.mapping or "id" not in columns.found:
        return True
    return fold(columns.heading("id")) in ("id", "taskid") and columns.table.counted_in != "feature"


def _numbered(name: str, number: int, taken: set[str]) -> str:
    stem = name[: limits.ID_CHARS - 10]
    while f"{stem} #{number}" in taken:
        number += 1
    taken.add(f"{stem} #{number}")
    return f"{stem} #{number}"
