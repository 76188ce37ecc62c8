"""The state folder's lock, and its spare copy of the counters."""

import errno
import json
import os
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from plant.errors import InputError, SkerryError

# Ample for the compressed counters; it places the second slot, so it is part of the format.
SLOT_BYTES = 131_072
HEADER = struct.Struct(">4sII")  # the format's mark, then the length and checksum of what follows
MARK = b"SKR1"
UNREADABLE = (OSError, ValueError, LookupError, TypeError, struct.error, zlib.error)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself: it needs no disk space, and it ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EROFS):  # such a disk is only an alarm
            raise InputError(f"{folder}: cannot be made: {error.strerror}; check gateway.state_dir") from None
    if sys.platform == "win32" or not folder.exists():
        yield
        return
    import fcntl

    try:
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: cannot be opened: {error.strerror}; check gateway.state_dir") from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SkerryError(
                f"{folder}: another `skerry run` is using this state folder; stop it first"
            ) from None
        yield
    finally:
        os.close(handle)


class Spare:
    """A/B slots with a CRC-32, written in turn and in place, so no full disk or power cut can spoil both."""

    def __init__(self, path: Path) -> None:
        self._path, self._next_slot = path, 0

    def read(self) -> dict[str, Any]:
        """The newer of the copies that are whole."""
        best: dict[str, Any] = {}
        for slot in (0, 1):
            with suppress(*UNREADABLE), self._path.open("rb") as file:
                file.seek(slot * SLOT_BYTES)
                mark, length, checksum = HEADER.unpack(file.read(HEADER.size))
                data = file.read(min(length, SLOT_BYTES))
                if mark == MARK and zlib.crc32(data) == checksum:
                    copy = json.loads(zlib.decompress(data))
                    if copy["revision"] >= best.get("revision", 0):
                        best, self._next_slot = copy, 1 - slot
        return best

    def write(self, memory: dict[str, Any]) -> bool:
        """False if the copy does not fit or cannot be written, which leaves the other slot as the newest."""
        data = zlib.compress(json.dumps(memory).encode())
        if HEADER.size + len(data) > SLOT_BYTES:
            return False
        with suppress(OSError):
            with self._path.open("r+b" if self._path.exists() else "w+b") as file:
                file.write(bytes(max(2 * SLOT_BYTES - file.seek(0, os.SEEK_END), 0)))
                file.seek(self._next_slot * SLOT_BYTES)
                file.write(HEADER.pack(MARK, len(data), zlib.crc32(data)) + data)
                file.flush()
                os.fsync(file.fileno())
            self._next_slot = 1 - self._next_slot
            return True
        return False
