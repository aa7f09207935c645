"""Writes that either happen whole or not at all."""

import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tomli_w
from filelock import FileLock, Timeout

from pfl.errors import InputError

LOCK = ".lock"
DRAFT = ".draft"
_SYNC_SECONDS = 1.0
# What file managers and version control leave in a folder that its owner sees as empty.
_LITTER = {".ds_store", ".localized", "thumbs.db", "desktop.ini", ".directory", ".gitkeep", ".keep"}


def replace_file(path: Path, text: str | bytes) -> None:
    """Put `text` at `path` durably. If that fails, the old file is still there."""
    draft = path.with_name(f".{path.name}{DRAFT}")
    try:
        with draft.open("wb") as file:
            file.write(text.encode() if isinstance(text, str) else text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        # The new name is itself data, held by the folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def whole_lines(path: Path) -> list[str]:
    """The lines of a journal, without one that a crash cut short."""
    return path.read_text("utf-8", "replace").split("\n")[:-1] if path.exists() else []


def json_records(path: Path) -> list[dict[str, Any]]:
    """The objects of a journal, without any line that a power cut has spoilt."""
    records = []
    for line in whole_lines(path):
        with suppress(ValueError):
            records.append(json.loads(line))
    return [record for record in records if isinstance(record, dict)]


class Journal:
    """A file that grows by whole lines, each handed to the system at once.

    Opening it drops a last line that a crash cut short.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)
        whole = path.read_bytes().rfind(b"\n") + 1
        if whole < self._file.tell():
            self._file.seek(self._file.truncate(whole))
        self._synced = time.monotonic()

    def info(self, line: str) -> None:
        """Append `line`. The name makes a journal a structlog logger."""
        data, size = f"{line}\n".encode(), self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            self._file.truncate(size)
            raise
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        with self._file:
            os.fsync(self._file.fileno())


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path} cannot be a folder: {error.strerror}. Name another.") from None


def contents(folder: Path) -> list[Path]:
    """What a folder holds, if it exists, apart from its lock, unfinished drafts and litter."""
    entries = folder.iterdir() if folder.is_dir() else []
    return [entry for entry in entries if not _is_incidental(entry.name)]


def _is_incidental(name: str) -> bool:
    return name == LOCK or name.endswith(DRAFT) or name.startswith("._") or name.lower() in _LITTER


@contextmanager
def locked(folder: Path, patience: float = 60.0) -> Iterator[None]:
    """Be the only command at work in `folder`. The system frees the lock of a killed one."""
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        raise InputError(f"{folder} is in use by another command. Wait for it to end.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def restored_if_refused(paths: Iterable[Path]) -> Iterator[None]:
    """Put the files back as they were if the work ends in an InputError."""

    def read(path: Path) -> bytes | None:
        return path.read_bytes() if path.is_file() else None

    before = {path: read(path) for path in paths}
    try:
        yield
    except InputError:
        for path, data in before.items():
            if data is None:
                path.unlink(missing_ok=True)
            elif data != read(path):
                replace_file(path, data)
        raise


def toml_text(settings: dict[str, Any]) -> str:
    """TOML without empty lists of parts and without switches that are off."""

    def pruned(value: Any) -> Any:
        if isinstance(value, dict):
            kept = (item for item in value.items() if item[1] != [] and item[1] is not False)
            return {key: pruned(item) for key, item in kept}
        return [pruned(item) for item in value] if isinstance(value, list) else value

    return tomli_w.dumps(pruned(settings))
