"""Reading users' text files, and writing outputs whole or not at all."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from plant.errors import InputError, SkerryError

Json = dict[str, Any]  # a JSON object
MAX_DATA_BYTES = 500_000_000  # several times ten years of minutes, and still within a laptop's memory
MAX_SETTINGS_BYTES = 500_000  # a larger one is a data file that was named by mistake
COMMENTED = re.compile(r"""(?:[^'"#]|'[^']*'|"[^"]*")*(?<!\S)#""")
FORMULA = re.compile(r"(?!-\d+(\.\d*)?(e[-+]?\d+)?\Z)(\s*[-+=@\uff0d\uff0b\uff1d\uff20]|[\t\r])")
UNICODE = ["utf_8", "utf_16", "utf_32"]
# Figures are the same in every code page, so a wrong one spoils only names. A wider choice gets more wrong.
UNNAMED_ENCODINGS = ["utf_16_le", "utf_16_be", "cp1252", "latin_1"]


class Decoded(NamedTuple):
    text: str  # with plain line ends
    is_unicode: bool


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size, so the read is bounded too.
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > max_bytes else file.read(size or max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path}: is larger than {max_bytes / 1e6:g} MB, the limit for such a file")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> Decoded:
    """`encoding` is that of a file which is not Unicode."""
    from charset_normalizer import from_bytes  # here, so that the planner's process is spared 2 MiB

    choices = UNICODE + ([encoding] if encoding else UNNAMED_ENCODINGS)
    found = from_bytes(data, threshold=math.inf, cp_isolation=choices, preemptive_behaviour=False).best()
    if found is None:
        raise InputError(f"{path}: is not {encoding} text throughout; save it as UTF-8")
    text = str(found).replace("\ufeff", "").rstrip("\0\x1a")  # from joined files, a power cut and DOS
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}:{line}: holds zero bytes, so it is damaged or not text; save it as UTF-8 text"
        )
    return Decoded(re.sub(r"\r\r?\n|\r", "\n", text), found.encoding.startswith("utf"))


def read_text(path: Path) -> str:
    """A settings file's text. Comments may be in any code page; elsewhere, a guess could change a name."""
    text, is_unicode = decode(read_bytes(path, MAX_SETTINGS_BYTES), path)
    for number, line in enumerate([] if is_unicode else text.split("\n"), 1):
        if not (comment.group() if (comment := COMMENTED.match(line)) else line).isascii():
            raise InputError(f"{path}:{number}: is not UTF-8 text; save it as plain text in UTF-8")
    return text


def json_text(data: Json) -> str:
    return json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def csv_text(rows: Sequence[Json], columns: Sequence[str] = ()) -> str:
    """The header is the first row's keys, or `columns` if there are no rows."""
    names = list(rows[0] if rows else columns)
    return "".join(csv_lines([names, *(map(row.get, names) for row in rows)]))


def csv_lines(rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it. Numbers never do."""
    line = io.StringIO()
    writer = csv.writer(line)  # its own line end makes it quote a cell that holds either half of one
    for row in rows:
        writer.writerow(
            [f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell for cell in row]
        )
        yield line.getvalue()[:-2] + "\n"
        line.seek(0)
        line.truncate()


def refuse_overwriting(inputs: Iterable[Path], folder: Path, names: Iterable[str]) -> None:
    resolved = {path.resolve() for path in inputs}
    for name in names:
        if (folder / name).resolve() in resolved:
            raise InputError(f"{folder / name}: is an input and would be overwritten; choose another --out")


def check_output_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that cannot be made or written."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot be an output folder, because {existing} is a file")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot be an output folder, because {existing} is not writable")


def write_files(folder: Path, texts: Mapping[str, str]) -> None:
    """Write every file under a temporary name first, so that a failure leaves the old ones as they were."""
    drafts = {name: folder / f".{name}.{os.getpid()}.part" for name in texts}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, text in texts.items():
                if (folder / name).is_dir():
                    raise InputError(f"{folder / name}: is a folder, where a file has to be written")
                drafts[name].write_text(text, encoding="utf-8", newline="")
            for name, draft in drafts.items():
                draft.replace(folder / name)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise SkerryError(f"{folder}: cannot be written: {error.strerror}") from None
