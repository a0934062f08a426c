"""Zip archives, read in memory: no name in one is ever used as a path."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import PurePosixPath

from eossim.inputs import limits
from eossim.inputs.faults import some
from eossim.inputs.formats.layout import index_of
from scheduler.errors import InputError, did_you_mean
from scheduler.model.validation import shown

SIGNATURE = b"PK\x03\x04"


class Archive:
    """The files in a zip archive that is within the limit."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except Exception:  # zipfile passes on whatever its decoders raise
            raise InputError(
                f"{name} is a zip archive, as .xlsx and .kmz files are, but is damaged or cut short; save it again"
            ) from None
        if sum(member.file_size for member in self._zip.infolist()) > limits.UNZIPPED_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of {limits.UNZIPPED_BYTES // 2**20} MiB")
        self.members = [member for member in self._zip.namelist() if _is_content(member)]

    def ending_in(self, *endings: str) -> list[str]:
        """The members whose names end so, in any letter case."""
        return [member for member in self.members if member.lower().endswith(endings)]

    def read(self, member: str) -> bytes:
        """One member's content."""
        entry = self._zip.getinfo(member)
        if entry.flag_bits & 1:
            raise InputError(f"{self.name} is protected by a password; unpack it first")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without a bound
            raise InputError(f"{self.name} is compressed in an unusual way; unpack it first")
        try:
            with self._zip.open(entry) as file:
                return file.read(entry.file_size + 1)
        except Exception:
            raise InputError(f"{self.name}: {shown(member)} in it is damaged; get the file again") from None


def choose_layer(layers: Sequence[str], wanted: str | None, name: str) -> int:
    """The index of the layer that the `layer` key names, or of the only one."""
    listed = some([shown(layer) for layer in layers], 10)
    if wanted is None:
        if len(layers) > 1:
            raise InputError(f"{name} has several layers ({listed}); choose with layer = {shown(layers[0])}")
        return 0
    paths = [PurePosixPath(layer) for layer in layers]
    for spellings in (layers, [path.name for path in paths], [path.stem for path in paths]):
        if (index := index_of(wanted, spellings)) >= 0:
            return index
    hint = did_you_mean(wanted, layers) or f"; it has {listed}"
    raise InputError(f"{name} has no layer {shown(wanted)}{hint}")


def _is_content(member: str) -> bool:
    """Folders are not, nor is what macOS adds."""
    return not member.endswith("/") and "__MACOSX" not in member and not PurePosixPath(member).name.startswith(".")
