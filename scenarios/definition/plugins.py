"""The functions that settings name, such as rules:paper. Settings alone never run any code."""

import inspect
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import count
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4
from zlib import crc32

import numpy as np

from pfl import InputError
from pfl.functions import called, function_name
from pfl.settings import suggest

PluginFiles = Iterable[str | PathLike[str]]
Neighbours = tuple[tuple[str, bytes], ...]

# What each plugin's neighbours held when this process last ran it.
_last_neighbours: dict[Path, Neighbours] = {}


@dataclass(frozen=True)
class Plugin:
    """A file of Python. Its text travels with it, as a worker may be on another computer.

    `neighbours` has the name and the text of each file beside it that it may import.
    """

    path: Path
    source: bytes
    neighbours: Neighbours = ()

    @classmethod
    def read(cls, file: str | PathLike[str]) -> "Plugin":
        if not (path := Path(file)).is_file():
            raise InputError(
                f"--plugin {file} is not a file. Give a file of Python, like rules.py."
            )
        path, source = path.absolute(), path.read_bytes()
        return cls(path, source, _neighbours(path, source))


@dataclass(frozen=True)
class Plugins:
    """The `files` that were given, by their stems, and the `functions` that Python gave itself."""

    files: Mapping[str, Plugin] = field(default_factory=dict)
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, files: PluginFiles) -> "Plugins":
        found: dict[str, Plugin] = {}
        for plugin in map(Plugin.read, [files] if isinstance(files, str | PathLike) else files):
            if found.setdefault(plugin.path.stem, plugin) != plugin:
                raise InputError(f"Two plugins are named {plugin.path.stem}. Rename one.")
        return cls(found)

    def naming(self, settings: Any) -> tuple[Any, "Plugins"]:
        """A copy of `settings` with a name in the place of each function, and what knows those."""
        functions = dict(self.functions)

        def named(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: named(item) for key, item in value.items()}
            if isinstance(value, list | tuple) and not (
                value and isinstance(value[0], float | int)
            ):
                return [named(item) for item in value]
            if not callable(value):
                return value
            own = function_name(value)
            names = (f"{own}#{number}" if number > 1 else own for number in count(1))
            return next(name for name in names if functions.setdefault(name, value) == value)

        return named(settings), replace(self, functions=functions)

    def has(self, name: str) -> bool:
        return name in self.functions or name.partition(":")[0] in self.files

    def function(self, name: str) -> "NamedFunction":
        """It is looked up only when it is called, so a folder can be read without it."""
        return NamedFunction(name, self)

    def find(self, name: str) -> Callable[..., Any]:
        if name in self.functions:
            return self.functions[name]
        stem, _, own = name.partition(":")
        if stem not in self.files:
            raise InputError(
                f"'{name}' names a function, and only a plugin runs code. If you trust "
                f"{stem}.py, give it with --plugin {stem}.py; in Python, give the function itself."
            )
        module = _run(self.files[stem])
        if not callable(function := getattr(module, own, None)):
            known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
            raise InputError(
                f"{self.files[stem].path} has no function {own}. {suggest(own, known)}"
            )
        found: Callable[..., Any] = function
        return found

    def strategies(self) -> list[str]:
        """The names of the files' own functions whose one argument is called `view`."""
        found = []
        for stem, plugin in self.files.items():
            module = _run(plugin)
            found += [
                f"{stem}:{name}"
                for name, value in vars(module).items()
                if inspect.isfunction(value) and not name.startswith("_")
                if _needed_arguments(value) == ["view"] and value.__module__ == module.__name__
            ]
        return found

    def text(self, name: str) -> bytes:
        """What changes when that function does, so that a study runs it again."""
        if name in self.functions:
            return _text_of(self.functions[name])
        plugin = self.files.get(name.partition(":")[0])
        return _with_neighbours(plugin.path, plugin.source) if plugin else b""


@dataclass(frozen=True)
class NamedFunction:
    full_name: str
    plugins: Plugins = field(repr=False)

    def __call__(self, argument: Any) -> Any:
        function = self.plugins.find(self.full_name)
        if self.full_name in self.plugins.functions:
            return function(argument)
        # A command's standard output is for its result.
        with redirect_stdout(sys.stderr):
            return function(argument)


@cache
def _run(plugin: Plugin) -> ModuleType:
    """As Python runs a script, it may import the files beside it."""
    module = ModuleType(f"pfl_probe_plugin_{crc32(plugin.source)}")
    module.__file__ = str(plugin.path)
    sys.modules[module.__name__] = module
    if (folder := str(plugin.path.parent)) not in sys.path:
        sys.path.append(folder)
    _forget_edited_neighbours(plugin)

    def execute(source: bytes) -> None:
        with redirect_stdout(sys.stderr):
            exec(compile(source, plugin.path, "exec"), vars(module))

    called(execute, plugin.source, f"plugin {plugin.path.name}")
    return module


def _forget_edited_neighbours(plugin: Plugin) -> None:
    """A cluster's worker outlives a study, and would go on with the modules that it has."""
    if _last_neighbours.setdefault(plugin.path, plugin.neighbours) == plugin.neighbours:
        return
    _last_neighbours[plugin.path] = plugin.neighbours
    for name, _ in plugin.neighbours:
        file = plugin.path.with_name(f"{name}.py")
        if getattr(sys.modules.get(name), "__file__", None) == str(file):
            del sys.modules[name]


def _needed_arguments(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters
    return [name for name, one in parameters.items() if one.default is one.empty]


def _neighbours(path: Path, source: bytes) -> Neighbours:
    """The files beside `path` whose names come up in its `source`, or in theirs."""
    beside = {file.stem: file for file in path.parent.glob("*.py") if file != path}
    found, unread = {}, [source]
    while unread:
        words = set(re.findall(r"\w+", unread.pop().decode(errors="replace")))
        for name in words & beside.keys():
            found[name] = beside.pop(name).read_bytes()
            unread.append(found[name])
    return tuple(sorted(found.items()))


def _with_neighbours(path: Path, source: bytes) -> bytes:
    return b"".join([source, *(text for _, text in _neighbours(path, source))])


def _text_of(function: Callable[..., Any], callers: tuple[object, ...] = ()) -> bytes:
    """Its source, its file, and the values and functions that it holds.

    Where those cannot be had, it is a text that is never seen again.
    """

    def text(value: Any) -> bytes:
        if inspect.isfunction(value) or isinstance(value, partial):
            return b"" if value in callers else _text_of(value, (*callers, function))
        return value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()

    if isinstance(function, partial):
        return b"".join(map(text, [function.func, *function.args, *function.keywords.values()]))
    try:
        file, source = Path(inspect.getfile(function)), inspect.getsource(function).encode()
        if file.is_relative_to(sys.prefix) or file.is_relative_to(sys.base_prefix):
            return source
        held = inspect.getclosurevars(function)
        around = _with_neighbours(file, file.read_bytes()) if file.is_file() else b""
    except (TypeError, OSError):
        return uuid4().bytes
    values = [*held.globals.values(), *held.nonlocals.values(), *(function.__defaults__ or ())]
    return b"".join([source, around, *map(text, values)])
