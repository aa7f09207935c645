"""An LP or MPS file: its bytes, which travel with a scenario, and the program that they state."""

import gzip
import hashlib
import io
import re
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pfl.errors import InputError, SolverError
from pfl.formats.text import read_text
from pfl.formats.wrappers import read_bytes
from pfl.limits import MAX_FILE_BYTES
from pfl.loads.program_mps import own_name, plain_mps
from pfl.loads.program_syntax import plain_lp
from pfl.solver import Statement, read_statement

_SUFFIX = r"\.(lp|mps)(\.gz)?"
COPY_NAME = re.compile(r"program-[0-9a-f]{12}" + _SUFFIX)
_REMEDY = "Write it again from your modelling tool, as LP or MPS."


@dataclass(frozen=True, eq=False)
class ProgramSource:
    """`copy_name` follows from the text, so two files share one only if they say the same."""

    path: Path
    data: bytes
    copy_name: str
    statement: Statement

    @classmethod
    def read(cls, path: Path) -> "ProgramSource":
        """Raises InputError unless the file is a well-formed program."""
        data = read_bytes(path)
        suffix = re.search(_SUFFIX + "$", path.name.lower())
        if not suffix:
            raise InputError(f"{path} is of no known format. End its name with .lp or .mps.")
        text, kind = _text(path, data), suffix[1]
        if not text.strip():
            raise InputError(f"{path} is empty. {_REMEDY}")
        try:
            statement = _statement(text, kind, path)
        except (InputError, SolverError) as error:
            raise InputError(
                f"{path} is not a valid {kind.upper()} file: {error}. Correct that, or write the "
                "file again from your modelling tool."
            ) from None
        digest = hashlib.sha256(text.encode()).hexdigest()[:12]
        return cls(path, data, f"program-{digest}{suffix[0]}", statement)


def _statement(text: str, kind: str, path: Path) -> Statement:
    if kind == "mps":
        # A folder's copy was run as a minimisation whatever its comments say, and must still open.
        statement = read_statement(plain_mps(text, not COPY_NAME.fullmatch(path.name)), kind)
        return replace(statement, names=[own_name(name) for name in statement.names])
    plain, names = plain_lp(text)
    statement = read_statement(plain, kind)
    return replace(statement, names=[names[alias] for alias in statement.names])


def _text(path: Path, data: bytes) -> str:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path} is a damaged gzip file. {_REMEDY}") from None
        if len(data) > MAX_FILE_BYTES:
            raise InputError(
                f"{path} unpacks to more than {MAX_FILE_BYTES >> 20} MB. Use a smaller model."
            )
    with TemporaryDirectory() as folder:
        (plain := Path(folder, "unpacked")).write_bytes(data)
        try:
            return read_text(plain)
        except InputError:
            raise InputError(f"{path} is not a text file. {_REMEDY}") from None
