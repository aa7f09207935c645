"""What the report says about a study."""

import json
from pathlib import Path
from textwrap import shorten
from typing import Any

from pfl import wording
from scenarios.reports.study_plots import pictures
from scenarios.storage.json_text import json_text
from scenarios.studies.conclusions import conclusion_of
from scenarios.studies.conclusions.grid import setting_cells
from scenarios.studies.folder import StudyFolder
from scenarios.studies.labels import Labels
from scenarios.studies.outcomes import FAILED
from scenarios.studies.results import Results
from scenarios.studies.table import records

_MOST_ROWS = 500


def content(path: Path) -> dict[str, Any]:
    folder = StudyFolder(path)
    results = Results(study := folder.study(), folder.outcomes())
    found, labels, table = conclusion_of(results), Labels(study), results.table
    failed = [
        setting_cells(results, labels, row) | {"seed": row["seed"], "error": row["error"]}
        for row in records(table[table["status"] == FAILED][:_MOST_ROWS])
    ]
    charts = pictures(results, found.kind)
    grid = {"cases": study.cases, "vary": study.vary, "seeds": study.seeds}
    return {
        "verdict": found.verdict,
        "tone": "wrong" if failed else "done" if found.goal_met else "open",
        "description": study.description or study.scenario.settings.description,
        "lead": next(iter(charts), None),
        "lead_tables": {title: rows[:_MOST_ROWS] for title, rows in found.tables.items()},
        "facts": found.notes | _facts(results, labels),
        "figures": charts[1:],
        "tables": {"Failed runs": failed} if failed else {},
        "steps": _steps(results, Path(path.resolve().name)),
        "settings": json_text(grid, strict=False)
        + f"\n{folder.base_file.read_text('utf-8', 'replace')}",
    }


def _facts(results: Results, labels: Labels) -> dict[str, str]:
    facts, priors = {}, results.table["prior"]
    if varied := results.study.vary:
        values = {key: (labels.quantity(key, one) for one in own) for key, own in varied.items()}
        facts["Varied"] = "\n".join(
            f"{labels.name(key)}: {shorten(', '.join(own), 200)}" for key, own in values.items()
        )
    if modelled := int(priors.count()):
        confirmed = int((priors == "confirmed").sum())
        facts["Model"] = f"Confirmed in {confirmed:,} of {wording.counted(modelled, 'run')}."
    return facts


def _steps(results: Results, path: Path) -> list[str]:
    steps, study = [], results.study
    if missing := results.missing + results.failed:
        steps.append(
            f"To make the {wording.counted(missing, 'run')} that failed or did not end, mend any "
            "error and repeat your 'pfl-probe sweep' command."
        )
    steps.append(f"Each run is a row of {path / 'results.csv'}, for a spreadsheet or pandas.")
    run = study.runs()[0]
    run = study.settings_of(run) | study.part_seeds(run)
    first = {key: v if isinstance(v, str) else json.dumps(v) for key, v in run.items()}
    # JSON spells a table otherwise than --set reads it.
    if any("{" in text for text in first.values()):
        return steps
    changes = [word for key, text in first.items() for word in ("--set", f"{key}={text}")]
    return [
        *steps,
        "To look into one, such as the first, run it alone and draw it:",
        f"  {wording.command('run', path / 'base.toml', *changes, '--out', 'one-run')}",
        f"  {wording.command('report', 'one-run')}",
    ]
