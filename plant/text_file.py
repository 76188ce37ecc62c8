"""Reading users' text files, and writing outputs whole or not at all."""

import codecs
import os
from collections.abc import Mapping
from pathlib import Path

from plant.errors import InputError, SkerryError

MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text with plain line ends. It is UTF-8 unless a byte-order mark says otherwise."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    encoding = next((name for mark, name in MARKED_ENCODINGS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: is not UTF-8 text; save it as plain text in UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not UTF-8 text; save it as plain text in UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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
