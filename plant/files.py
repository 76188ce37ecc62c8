"""Reading users' text files, and writing outputs whole or not at all."""

import codecs
import csv
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from plant.errors import InputError, SkerryError

Json = dict[str, Any]  # a JSON object
MAX_DATA_BYTES = 500_000_000  # several times ten years of minutes, and still within a laptop's memory
MAX_SETTINGS_BYTES = 500_000  # a larger one is a data file that was named by mistake
COMMENTED = re.compile(r"""(?:[^'"#]|'[^']*'|"[^"]*")*(?<!\S)#""")
FORMULA = re.compile(r"(?!-\d+(\.\d*)?(e[-+]?\d+)?\Z)(\s*[-+=@\uff0d\uff0b\uff1d\uff20]|[\t\r])")
MARKED_ENCODINGS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def decode(data: bytes, path: Path, encoding: str | None = None, errors: str = "strict") -> str:
    """Text with plain line ends. A byte-order mark decides the encoding, then `encoding`, then the bytes."""
    marked = next((name for mark, name in MARKED_ENCODINGS if data.startswith(mark)), None)
    text = data.decode(marked or encoding or _unmarked_encoding(data[:400]), errors)
    text = text.replace("\ufeff", "").rstrip("\0\x1a")  # from joined files, a power cut and DOS
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}:{line}: holds zero bytes, so it is damaged or not text; save it as UTF-8 text"
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(start: bytes) -> str:
    """In UTF-16, every other byte of Latin text is zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: Path) -> str:
    """A settings file's text. Comments may be in any code page; elsewhere, a guess could change a name."""
    data = read_bytes(path, MAX_SETTINGS_BYTES)
    try:
        return decode(data, path)
    except UnicodeDecodeError:
        text = decode(data, path, errors="replace")
    for number, line in enumerate(text.split("\n"), 1):
        before, damaged, _ = line.partition("\ufffd")
        if damaged and not COMMENTED.match(before):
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
