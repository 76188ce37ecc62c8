"""The example sites that ship with Skerry."""

import importlib.util
from pathlib import Path

import configs
from plant.errors import InputError, require_extra, suggest
from plant.files import check_output_folder, write_files

FOLDER = Path(configs.__file__).parent / "examples"
DEFAULT = "st-martins"
SURVEY = "survey.yaml"
YEAR = "synthetic-year.csv"
CASES = "cases.yaml"
FROM_PVLIB = {"sand-point": "703165TY.csv"}  # NREL's TMY3 year, which pvlib ships


def names() -> list[str]:
    return sorted(path.name for path in FOLDER.iterdir() if path.is_dir())


def texts(name: str) -> dict[str, str]:
    """An example's files, with its year generated."""
    from plant.synthetic import generate_year

    if name not in names():
        raise InputError(f"--example: '{name}' is not an example; {suggest(name, names())}")
    files = {path.name: path.read_text(encoding="utf-8") for path in sorted((FOLDER / name).iterdir())}
    if weather := FROM_PVLIB.get(name):
        require_extra("pvlib", "plan", f"The example {name}")
        package = importlib.util.find_spec("pvlib")
        assert package and package.origin
        files[weather] = (Path(package.origin).parent / "data" / weather).read_text(encoding="utf-8")
    return files | ({YEAR: generate_year(FOLDER / name / SURVEY)} if SURVEY in files else {})


def refuse_changed(files: dict[str, str], folder: Path) -> None:
    """An example is never written over a file that someone has changed."""
    for file, text in files.items():
        if (folder / file).is_file() and (folder / file).read_bytes() != text.encode():
            raise InputError(f"{folder / file}: already exists; choose another folder")


def write(name: str, folder: Path) -> list[str]:
    check_output_folder(folder)
    files = texts(name)
    refuse_changed(files, folder)
    write_files(folder, files)
    return list(files)
