"""The study folder. `runs.jsonl` is its record, and the tables follow from it."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from zlib import crc32

import pandas as pd

from pfl import InputError
from scenarios.definition.named_files import BASE, WEATHER, renamed
from scenarios.definition.scenario import load
from scenarios.definition.tables import FORMAT, without_names
from scenarios.storage.files import contents, json_records, replace_file, toml_text
from scenarios.storage.folder import COPIES, copies, resolved, with_copy_names
from scenarios.storage.json_text import json_text
from scenarios.studies.comparison import compare
from scenarios.studies.outcomes import Outcome
from scenarios.studies.study import CASE, Changes, Study, name_of
from scenarios.studies.table import csv_text, summarise

_REDRAWS = {"fleet": "redraws_fleets", "street": "redraws_streets"}
_MOST_NAMED = 5
_STORED = ("cases", "baseline", "max_overload_share", "description")


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.study_file = path / "study.json"
        self.base_file = path / "base.toml"
        self.runs_file = path / "runs.jsonl"
        self.results_file = path / "results.csv"
        self.summary_file = path / "summary.csv"
        self.comparison_file = path / "comparison.csv"

    def continued(self, study: Study) -> Study:
        """The study as it goes on here: runs that began with the same parts keep them.

        Raises InputError unless the folder is empty, or holds a part of this very study.
        """
        if not self.study_file.exists():
            if contents(self.path):
                raise InputError(f"{self.path} is not empty. Choose another --out.")
            return study
        record = self._record()
        lines = json_records(self.runs_file)
        kept = [line["run"] for line in lines if line["outcome"]["status"] != "failed"]
        if not kept:
            return study
        if self.base_file.exists():
            study = replace(study, scenario=study.scenario.with_days_of(load(self.base_file)))
        redrawn = _redrawn(record)
        differing = _differing_settings(record.get("base") or {}, _fingerprint(study))
        differing += ["same_fleets"] * bool(redrawn and not study.redrawn)
        differing += _dropped(kept, study)
        if differing:
            raise InputError(
                f"{self.path} holds another study, which differs in {', '.join(differing)}. Choose "
                "another --out. To go on with that one, only add values or seeds, or change its "
                "cases."
            )
        return replace(study, redrawn=redrawn)

    def prepare(self, study: Study) -> None:
        record = {"format": FORMAT, "vary": study.vary, "seeds": study.seeds}
        record |= {key: kind in study.redrawn for kind, key in _REDRAWS.items()}
        record |= {key: getattr(study, key) for key in _STORED}
        # First, because it is what makes this a study folder.
        replace_file(
            self.study_file, json_text(record | {"base": _fingerprint(study)}, strict=False)
        )
        varied = {self.path / source.copy_name: source.data for source in study.programs.values()}
        for file, data in (copies(study.scenario, self.path) | varied).items():
            replace_file(file, data)
        replace_file(self.base_file, toml_text(resolved(study.scenario)))

    def study(self) -> Study:
        record = self._record()
        stored = {key: record[key] for key in _STORED if key in record}
        grid = record["vary"], record["seeds"]
        return Study(load(self.base_file), *grid, redrawn=_redrawn(record), **stored)

    def outcomes(self) -> dict[str, Outcome]:
        return {name_of(line["run"]): line["outcome"] for line in json_records(self.runs_file)}

    def reusable(self, study: Study) -> dict[str, Outcome]:
        """The outcomes of runs that did not fail, and whose files have not changed."""
        planned = set(map(name_of, study.runs()))
        return {
            name_of(line["run"]): line["outcome"]
            for line in json_records(self.runs_file)
            if line["outcome"]["status"] != "failed"
            and name_of(line["run"]) in planned
            and line["checksum"] == study.checksum(line["run"])
        }

    def write_tables(self, table: pd.DataFrame) -> None:
        replace_file(self.results_file, csv_text(table))
        replace_file(self.summary_file, csv_text(summarise(table)))
        if CASE in table:
            replace_file(self.comparison_file, csv_text(compare(table)))

    def _record(self) -> dict[str, Any]:
        try:
            record: dict[str, Any] = json.loads(self.study_file.read_bytes())
            newer = record["format"] > FORMAT
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.study_file} is damaged. Choose another folder.") from None
        if newer:
            raise InputError(
                f"{self.study_file} has a newer format than {FORMAT}. Upgrade pfl-probe."
            )
        return record


def _redrawn(record: dict[str, Any]) -> tuple[str, ...]:
    return tuple(kind for kind, key in _REDRAWS.items() if record.get(key))


def _differing_settings(stored: dict[str, Any], given: dict[str, Any]) -> list[str]:
    """The dotted keys in which two fingerprints differ."""

    def within(old: Any, new: Any, key: str) -> Iterator[str]:
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            old, new = dict(enumerate(old)), dict(enumerate(new))
        if isinstance(old, dict) and isinstance(new, dict):
            for step in old | new:
                yield from within(old.get(step), new.get(step), f"{key}.{step}")
        elif old != new:
            yield key[1:]

    return list(within(stored, given, ""))[:_MOST_NAMED]


def _dropped(runs: list[Changes], study: Study) -> list[str]:
    """In what the study lacks the `runs` of a folder. Those of a case that is gone can wait."""
    planned = {"seed": study.seeds} | study.vary
    if any(run.keys() != {*study.keys, "seed"} for run in runs):
        return ["what it varies"]
    return [
        "its seeds" if key == "seed" else f"the values of {key}"
        for key, values in planned.items()
        if {name_of({key: run[key]}) for run in runs} - {name_of({key: one}) for one in values}
    ]


def _fingerprint(study: Study) -> dict[str, Any]:
    """What the runs depend on. Defaults are left out, so that a new setting breaks no old study."""
    settings = study.scenario.settings.model_dump(exclude_defaults=True, exclude={"description"})
    # Only a name in a varied key decides what a run is.
    changed = [*study.vary, *(key for case in study.cases.values() for key in case)]
    settings = without_names(settings, but={step for key in changed for step in key.split(".")})
    if (reference := study.scenario.tariff.reference) is not None:
        settings["tariff"] = settings.get("tariff", {}) | {
            "reference": crc32(reference.round(9).tobytes())
        }
    files = copies(study.scenario, Path())
    for keys in (BASE, WEATHER):
        checksum = str(crc32(files.get(Path(COPIES[keys]), b"")))
        settings = renamed(settings, lambda _, name=checksum: name, keys)  # type: ignore[misc]
    return with_copy_names(settings, study.scenario)
