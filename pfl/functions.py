"""Calling a function that a user has written: a strategy, or a load."""

import inspect
import re
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pfl.errors import InputError, SolverError

# As in rules:paper, for the function `paper` in the file rules.py.
FUNCTION_NAME = re.compile(r"[^:/\\]+:[^:\s]+")


def function_name(function: Callable[..., Any]) -> str:
    """Its file's name without the ending, and its own."""
    if isinstance(own := getattr(function, "full_name", None), str):
        return own
    if isinstance(function, partial):
        return function_name(function.func)
    named = function if hasattr(function, "__name__") else type(function)
    try:
        file = Path(inspect.getfile(named)).stem
    except (TypeError, OSError):
        file = ""
    return f"{file if file.isidentifier() else 'python'}:{named.__name__}"


def called(function: Callable[[Any], Any], argument: Any, name: str) -> Any:
    """What the `function` returns. Raises InputError, with its `name` and line, if it fails."""
    try:
        return function(argument)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        if isinstance(error, SolverError) and frames and _is_ours(frames[-1].filename):
            raise
        own = [frame for frame in frames if not _is_ours(frame.filename)]
        if isinstance(error, InputError) and not own:
            raise InputError(f"The {name}: {error}") from None
        # The last line of the user's file, and not of a library that it called.
        lines = [frame.lineno for frame in own if frame.filename == own[0].filename]
        place = f" in {Path(own[0].filename).name}, line {lines[-1]}" if own else ""
        raise InputError(
            f"The {name} raised {type(error).__name__}{place}: "
            f"{str(error).rstrip('.')}. Mend the function; what was stored before is intact."
        ) from error


def _is_ours(filename: str) -> bool:
    root = Path(__file__).parents[1]
    return any(Path(filename).is_relative_to(root / name) for name in ("pfl", "agent", "scenarios"))
