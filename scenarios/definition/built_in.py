"""The built-in scenarios' files. Nothing heavy is imported, so that listing them is instant."""

import tomllib
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parents[1] / "builtin"


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def built_in_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted((FOLDER / "studies").glob("*.toml"))}


def study_catalogue() -> list[dict[str, Any]]:
    return [
        {"study": name, "description": tomllib.loads(path.read_text("utf-8"))["description"]}
        for name, path in built_in_studies().items()
    ]


def catalogue() -> list[dict[str, Any]]:
    files = {name: tomllib.loads(path.read_text("utf-8")) for name, path in built_in().items()}

    def periods(file: dict[str, Any]) -> int:
        return int(file["periods"]) if "periods" in file else periods(files[file["extends"]])

    return [
        {"name": name, "periods": periods(file), "description": file["description"]}
        for name, file in files.items()
    ]
