"""The folder of a run or plan as a file for a map: GeoJSON, KML or CZML. docs/report.md describes them."""

from pathlib import Path

from eossim.results.exports.features import Feature, Strips, image_features, strip_outlines, task_features
from eossim.results.exports.geojson import geojson_text
from eossim.results.exports.saving import save
from eossim.results.files import read_summary
from eossim.results.reader import Records, read_records
from scheduler.errors import InputError, did_you_mean

_ENDINGS = (".geojson", ".json", ".kml", ".czml")
_FOLDERS_OWN = ("summary.json", "mission.json", "feeds.json", "observations.geojson")


def export(folder: str | Path, out: str | Path, *, tasks: bool = False) -> Path:
    """Write the observations of a run or plan as GeoJSON, KML or CZML, by the ending of `out`, and return its path.

    With `tasks`, it writes every task and what became of it instead.
    """
    folder = Path(folder)
    out = Path(out)
    ending = out.suffix.lower()
    if ending not in _ENDINGS:
        raise InputError(f"{out} must end in .geojson, .kml or .czml{did_you_mean(ending, _ENDINGS)}")
    _refuse_other_folders(folder)
    is_same_again = out.name == "observations.geojson" and not tasks
    if out.name in _FOLDERS_OWN and (out.parent / "summary.json").exists() and not is_same_again:
        raise InputError(f"{out} is one of a result's own files; choose another name for --out")
    records = read_records(folder)
    features = task_features(folder, records) if tasks else image_features(folder, records, strip_outlines(records))
    return save(out, _text(ending, features, records))


def write_observations_geojson(folder: Path, records: Records, strips: Strips) -> Path:
    """Give a folder its observations.geojson."""
    return save(folder / "observations.geojson", geojson_text(image_features(folder, records, strips)))


def _refuse_other_folders(folder: Path) -> None:
    advice = "give the --out folder of `eossim run` or `plan`"
    if not (folder / "summary.json").is_file():
        raise InputError(f"{folder} {'has no summary.json' if folder.is_dir() else 'is not a folder'}; {advice}")
    kind = read_summary(folder).get("kind")
    if kind == "compare":
        raise InputError(f"{folder} holds a comparison, which keeps no images; {advice}")
    if kind not in ("run", "plan"):
        raise InputError(f"{folder / 'summary.json'} was not written by eossim; {advice}")


def _text(ending: str, features: list[Feature], records: Records) -> str:
    """Every run writes GeoJSON, so the other formats are imported only when they are asked for."""
    if ending == ".kml":
        from eossim.results.exports.kml import kml_text

        return kml_text(features, records.summary.scenario)
    if ending == ".czml":
        from eossim.results.exports.czml import czml_text

        return czml_text(features, records)
    return geojson_text(features)
