"""From a path to text: size limits, encodings and line ends. Every reader starts here."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from eossim.inputs import limits
from eossim.inputs.faults import Warn
from scheduler.errors import InputError, did_you_mean
from scheduler.model.validation import shown

STANDARD_INPUT = "-"
NOT_UTF8 = 'not UTF-8; set encoding to its code page, as in encoding = "cp1251", or save the file as UTF-8'

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"PK\x03\x04": "a zip archive, not a text file",
    b"%PDF-": "a PDF, not a text file",
    b"\x00\x00\x27\x0a": "a Shapefile, not a text file",
    b"SQLite format 3": "a database or GeoPackage, not a text file",
    b"fgb\x03": "FlatGeobuf; export it as GeoJSON or GeoPackage",
    b"PAR1": "a Parquet file; export it as CSV, GeoJSON or GeoPackage",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_UNDECODED = re.compile("[\ud800-\udfff]+")
_WESTERN = re.compile("[\udc80\udc85\udc8a\udc8c\udc8e\udc91-\udc97\udc99\udc9a\udc9c\udc9e\udca0-\udcff]{1,2}")
_FENCED = re.compile(r"(\s*)```\w*[ \t]*(\n.*\n)```\s*", re.DOTALL)


def label(source: str | Path) -> str:
    """What messages call a file."""
    return "standard input" if source == STANDARD_INPUT else Path(source).name or str(source)


def read_bytes(source: str | Path, most: int = limits.FILE_BYTES) -> bytes:
    """The content of a file, or of standard input for `-`."""
    too_large = InputError(f"{label(source)} is larger than the limit of {most // 2**20} MiB")
    try:
        if source == STANDARD_INPUT:
            data = sys.stdin.buffer.read(most + 1)
        elif Path(source).stat().st_size > most:
            raise too_large
        else:
            with Path(source).open("rb") as file:
                data = file.read(most + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{_printable(source)}: no such file{_likely_file(Path(source))}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{_printable(source)}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > most:
        raise too_large
    return data


def decode(data: bytes, name: str, encoding: str | None, warn: Warn) -> str:
    """Text with `\\n` line ends.

    Bytes of an unknown code page stay as surrogates. They do no harm in a comment or an unused column, and `legible`
    refuses them anywhere else.
    """
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {what}")
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _evident_encoding(data)
    try:
        is_utf8 = codecs.lookup(encoding).name == "utf-8"
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not is_utf8:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name} line {line}: the text is not {encoding}; set encoding to the right one") from None
        text = _as_western(data.decode("utf-8", "surrogateescape"), name, warn)
    except (LookupError, ValueError):
        raise InputError(f'{name}: unknown encoding {shown(encoding)}; use a name such as "cp1252"') from None
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    if not text or text.isspace():
        raise InputError(f"{name} is empty")
    if text.count("\n") > limits.ROWS:
        raise InputError(f"{name} has more than the limit of {limits.ROWS:,} lines")
    return text


def is_garbled(text: str) -> bool:
    """Whether `decode` left bytes of an unknown code page in the text."""
    return bool(_UNDECODED.search(text))


def legible(text: str) -> str:
    """A name with its accents and spaces in their usual form, so that it matches itself in another file."""
    if text.isascii():
        return text
    if is_garbled(text):
        raise InputError(NOT_UTF8)
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def legible_or_marked(text: str) -> str:
    """As `legible`, but with U+FFFD for bytes of an unknown code page."""
    return legible(_UNDECODED.sub("\ufffd", text))


def fold(text: str) -> str:
    """Only the letters and digits, in lower case: what two spellings of a keyword have in common."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def bits_apart(text: str) -> str:
    """Spell megabits and megabytes a second so that they still differ in lower case."""
    return text.replace("Mb/s", "Mbps").replace("Gb/s", "Gbps").replace("MBps", "MB/s")


def _evident_encoding(data: bytes) -> str:
    head = data[:400]
    for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return codec
    declared = _DECLARED.match(head)
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else "utf-8"


def _as_western(text: str, name: str, warn: Warn) -> str:
    """Lone accents among ASCII are nearly always Windows-1252. Other scripts come in longer runs."""
    runs = (run[0] for run in re.finditer(r"[^\x00-\x7f]+", text) if _UNDECODED.search(run[0]))
    if not all(map(_WESTERN.fullmatch, runs)):
        return text
    at = next(_UNDECODED.finditer(text)).start()
    text = _UNDECODED.sub(lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)
    example = shown(text[max(at - 10, 0) : at + 10])
    warn(f"{name} is not UTF-8 and was read as Windows-1252 ({example}); if that looks wrong, set encoding")
    return text


def _printable(source: str | Path) -> str:
    return str(source) if str(source).isprintable() else repr(str(source))


def _likely_file(path: Path) -> str:
    if "\\" in repr(str(path)) and path.as_posix() == str(path):
        return "; write paths with / rather than \\"
    try:
        return did_you_mean(path.name, [entry.name for entry in path.parent.iterdir()])
    except OSError:
        return ""
