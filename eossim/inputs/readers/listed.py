"""What the readers of element files give: each set as its file lists it, sound or not."""

from typing import NamedTuple

from scheduler.model.spec import Elements


class Listed(NamedTuple):
    """One element set. A faulty one has no `elements`, and matters only if its satellite is wanted."""

    name: str  # empty if the file gives none
    catalog_number: int | None
    elements: Elements | None
    fault: str = ""
