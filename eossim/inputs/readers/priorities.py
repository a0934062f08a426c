"""Priorities that are given as words, as ranks, or as a measurement."""

import re
from collections.abc import Mapping

from eossim.inputs.formats.cells import Number, Unsaved, is_empty
from eossim.inputs.formats.columns import Columns
from eossim.inputs.formats.text import is_garbled
from scheduler.model.validation import shown

_HIGH = r"high|top|best|most|first|urgent|critical|important|max"
_LOW = r"low|least|worst|last|routine|min"
_SCALE_END = re.compile(rf"(\d+) ?(?:=|:|-|–|is|being|for|)? ?(?:the )?(?:({_HIGH})|{_LOW})")
_SCALE_END_REVERSED = re.compile(rf"(?:({_HIGH})|{_LOW})\w* ?(?:=|:|is) ?(\d+)")
_SMALLER_IS_BETTER = re.compile(r"\b(lower|smaller|lowest|smallest)\b.*\b(better|best|first|higher|highest|more|wins)")
_USUAL_WORDS = (
    "background lowest very_low l low green minor routine standard normal n nominal m med medium moderate yellow"
    " orange h high priority severe red very_high highest urgent critical extreme emergency"
)
_MOST_WORDS = 12


def translate_words(columns: Columns, words: Mapping[str, float]) -> None:
    """Put numbers in place of the words in the priority column. Words that have none are refused together."""
    index = columns.found["priority"].indexes[0]
    numbers = {word.strip().casefold(): Number(number) for word, number in words.items()}
    for cells in columns.table.rows if numbers else ():
        cells[index] = numbers.get(cells[index].strip().casefold(), cells[index])
    unknown = guessed_numbers(columns.table.cells(index))
    if not unknown:
        return
    rows = [row for row, cell in enumerate(columns.table.cells(index)) if _is_word(cell)]
    word = shown(columns.table.rows[rows[0]][index].strip())
    if words:
        cause = f"which priority_words lacks; add {', '.join(map(shown, unknown))}"
    else:
        example = ", ".join(f"{shown(one)} = {number}" for one, number in unknown.items())
        cause = f"not a number; give each word one, as in priority_words = {{ {example} }}"
    columns.fault_together(rows, f"priority is {word}, {cause}")
    for row in rows:
        columns.table.rows[row][index] = ""


def guessed_numbers(cells: list[str]) -> dict[str, int]:
    """The words among some priorities, each with a number that puts it in its likely order, for the user to check."""
    spellings = {cell.strip().casefold(): cell.strip() for cell in dict.fromkeys(cells) if _is_word(cell)}
    usual = [word.replace("_", " ") for word in _USUAL_WORDS.split()]
    graded = sorted(spellings.keys() - set(usual), reverse=True)  # such as P1 and P2, or A and B
    ordered = [word for word in usual if word in spellings] + graded
    return {spellings[word]: number for number, word in enumerate(ordered[:_MOST_WORDS], 1)}


def _is_word(cell: str) -> bool:
    starts_with_a_letter = cell.strip()[:1].isalpha()
    return starts_with_a_letter and not (is_empty(cell) or isinstance(cell, Unsaved) or is_garbled(cell))


def turn_ranks(columns: Columns, priorities: list[float | None], are_ranks: bool | None) -> None:
    """Turn ranks, where 1 is the best, into priorities, where more is better. `are_ranks` is the user's word."""
    heading = columns.heading("priority")
    is_stated = are_ranks is not None
    if not is_stated:
        are_ranks = _says_ranks(heading.lower())
    if are_ranks is None and re.search(r"rank|tier|order$|=|1st|\basc|\bhigh|\blow", heading.lower()):
        columns.warn(f"a larger {shown(heading)} counts as better; set ranks = true if 1 is the best, or else false")
    ranks = [rank for rank in priorities if rank is not None]
    if not (are_ranks and ranks):
        return
    last = max(ranks)
    priorities[:] = [None if rank is None else last + 1 - rank for rank in priorities]
    outcome = f"{min(ranks):g} is worth {last + 1 - min(ranks):g}, and {last:g} is worth 1"
    columns.remarks["priority"] = outcome
    if not is_stated:
        columns.warn(f"{shown(heading)} was read as ranks: {outcome}; confirm it with ranks = true")


def _says_ranks(heading: str) -> bool | None:
    """Whether a heading such as `priority (1 = highest)` says that smaller is better. None if it does not say."""
    if _SMALLER_IS_BETTER.search(heading):
        return True
    ends = [(int(number[:9]), bool(high)) for number, high in _SCALE_END.findall(heading)]
    if "=" in heading and not re.search(r"\d ?=", heading):
        ends = [(int(number[:9]), bool(high)) for high, number in _SCALE_END_REVERSED.findall(heading)]
    verdicts = {(number <= 1) == is_high for number, is_high in ends}
    return verdicts.pop() if len(verdicts) == 1 else None


def raise_to_zero(columns: Columns, priorities: list[float | None]) -> None:
    """A measurement that serves as the priority, such as a magnitude, can be negative without being a mistake."""
    rows = [row for row, priority in enumerate(priorities) if priority is not None and priority < 0]
    if rows:
        columns.warn(f"a negative priority was raised to 0 on {columns.table.places(rows)}")
    for row in rows:
        priorities[row] = 0.0
