"""What the report says about a study."""

import json
from functools import partial
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pfl import wording
from scenarios.reports import style
from scenarios.storage.json_text import json_text
from scenarios.studies.folder import StudyFolder
from scenarios.studies.spread import why_no_spread
from scenarios.studies.study import Study
from scenarios.studies.table import (
    gaps,
    goal_bounds,
    headline,
    only_goals,
    only_steered,
    readable,
    shown,
    tidy,
    varied_keys,
)

_MOST_GROUPS_DRAWN = 40
_MOST_ROWS = 500
_LONGEST_NAME = 40
# A closed gap is stored as a bound that is tiny, but not zero.
_NO_GAP_KW = 1e-3
# For each column that is drawn: its title, its axis, and what it means.
_MEASURES = {
    "peak_mean": ("The daily peak", "mean peak, kW", "The mean over the steered days."),
    "days_over_limit": ("The limit", "days over the limit", "How many steered days went over it."),
    "extra_cost_share": (
        "The extra cost",
        "extra cost, %",
        "What steering adds to the energy's cost at market prices. The simulation knows both.",
    ),
    "forecast_coverage": (
        "The record",
        "bound held, % of days",
        "How often the forecast's bound held. It is an estimate, meant for 90 % of days.",
    ),
    "goal_upper": (
        "Upper bound on the goal",
        "surely reached, kW",
        "The peak, or the miss of the target, that the run's schedule surely reaches.",
    ),
    "goal_lower": (
        "Lower bound on the goal",
        "nothing below, kW",
        "The peak, or the miss of the target, that no schedule gets below.",
    ),
    "price_value": (
        "The best single price",
        "at the best price, kW",
        "The peak, or the miss of the target, that was metered at the best price that was tried.",
    ),
    "probes": ("Probes", "probes", "How many days each run probed before it ended."),
    "bracket": (
        "The cost bracket",
        "bracket, % of the range of cost",
        "How far apart the bounds on the load's least cost ended, on average over the test days.",
    ),
    "gap_upper": (
        "The gap that was left",
        "gap at most, kW",
        "How far a profile in doubt can be from a feasible one. At zero, nothing is in doubt.",
    ),
}
_HEADINGS = {
    "market_peak_mean": "at market prices, kW",
    "peak_worst": "worst peak, kW",
    "price_move": "mean move in price",
    "baseline_value": "without probing, kW",
    "worst_value": "worst probe, kW",
    "probe_bill": "a probe's bill, price × kWh",
    "baseline_bill": "bill without probing, price × kWh",
}


def content(path: Path) -> dict[str, Any]:
    folder = StudyFolder(path)
    study = folder.study()
    table, planned = tidy(study.runs(), folder.outcomes()), len(study.runs())
    verdict, keys = headline(study, table), list(study.vary)
    for share in {"bracket", "extra_cost_share", "forecast_coverage"} & set(table):
        table[share] *= 100
    groups = readable(shown(table)[:_MOST_ROWS], keys)
    failed = table.loc[table["status"] == "failed", [*study.vary, "seed", "error"]]
    tables = {
        "By group, with medians": [_headed(row) for row in groups],
        "Failed runs": readable(failed[:_MOST_ROWS], keys),
    }
    no_spread = why_no_spread(study, folder.outcomes())
    height = 1.3 + 0.32 * min(len(groups), _MOST_GROUPS_DRAWN)
    figures = [
        style.picture(
            title,
            f"{meaning} A dot is a run, and a bar the median of its group.",
            partial(_by_group, table, name),
            (5.6, height),
        )
        for name, (title, _, meaning) in _MEASURES.items()
        if name in table and table[name].notna().any()
        if name != "probes" or not only_steered(table)
        if name not in ("gap_upper", "bracket") or not only_goals(table)
    ]
    grid = json_text({"vary": study.vary, "seeds": study.seeds}, strict=False)
    return {
        "verdict": verdict,
        "tone": "wrong" if len(failed) else "open" if len(table) < planned else "done",
        "description": study.scenario.settings.description,
        "facts": _facts(study, table) | ({"Seeds": no_spread} if no_spread else {}),
        "figures": figures,
        "tables": {title: rows for title, rows in tables.items() if rows},
        "steps": _steps(study, Path(path.resolve().name), planned - len(table) + len(failed)),
        "settings": f"{grid}\n{folder.base_file.read_text('utf-8', 'replace')}",
    }


def _facts(study: Study, table: pd.DataFrame) -> dict[str, str]:
    facts = {"Runs": wording.counted(len(study.seeds), "seed")}
    if study.vary:
        varied = (f"{key}: {shorten(', '.join(map(str, v)), 200)}" for key, v in study.vary.items())
        facts = {
            "Varied": "\n".join(varied),
            "Runs": f"Each combination is a group, and is run with {facts['Runs']}.",
        }
    if modelled := int(table["prior"].count()):
        confirmed = int((table["prior"] == "confirmed").sum())
        facts["Model"] = f"Confirmed in {confirmed:,} of {wording.counted(modelled, 'run')}."
    return facts


def _headed(row: dict[str, Any]) -> dict[str, Any]:
    """Under the names of the figures' axes, in place of those of the tables' columns."""
    if row.get("gap_upper") is not None and row["gap_upper"] < _NO_GAP_KW:
        row = row | {"gap_upper": f"under {_NO_GAP_KW:g}"}
    headings = _HEADINGS | {name: axis for name, (_, axis, _) in _MEASURES.items()}
    return {headings.get(name, name): cell for name, cell in row.items()}


def _steps(study: Study, path: Path, missing: int) -> list[str]:
    steps = []
    if missing:
        steps += [
            f"To make the {wording.counted(missing, 'run')} that failed or did not end, mend any "
            "error in your study file and repeat:",
            f"  {wording.command('sweep', 'STUDY.toml', '--out', path)}",
        ]
    steps.append(f"Each run is a row of {path / 'results.csv'}, for a spreadsheet or pandas.")
    run = study.runs()[0]
    run |= study.fleet_seeds(run)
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


def _by_group(table: pd.DataFrame, measure: str, ax: Axes) -> None:
    """One row of dots for each group, and a bar at its median."""
    keys, names, table = (
        varied_keys(table),
        [],
        table.assign(gap_upper=gaps(table), **goal_bounds(table)),
    )
    groups = table.groupby(keys, sort=False, dropna=False) if keys else [(("all runs",), table)]
    for row, (values, runs) in zip(range(_MOST_GROUPS_DRAWN), groups, strict=False):
        found, name = runs[measure].dropna().to_numpy(float), ", ".join(map(str, values))
        names.append(name if len(name) <= _LONGEST_NAME else f"group {row + 1} of the table")
        if unbounded := int(np.isinf(found).sum()):
            names[-1] += f" ({unbounded} with no bound)"
        if len(found):
            heights = row + np.linspace(-0.3, 0.3, len(found) + 2)[1:-1]
            ax.plot(found, heights, "o", color=style.BLUE, ms=6, alpha=0.6)
            ax.plot(np.median(found), row, "|", color="black", ms=16, mew=1.5)
    style.axes_or_new(ax).set_yticks(range(len(names)), names, parse_math=False)
    cut = f" (the first {len(names)} of {len(groups)} groups)" * (len(groups) > len(names))
    ax.set_title(", ".join(keys) + cut, loc="left", fontsize="small", parse_math=False)
    ax.set_xlabel(_MEASURES[measure][1])
    ax.set_ylim(len(names) - 0.5, -0.5)
    finite = table[measure].dropna().to_numpy(float)
    finite = finite[np.isfinite(finite)]
    if finite.min() > _NO_GAP_KW and finite.max() > 50 * finite.min():
        ax.set_xscale("log")
    elif measure not in ("goal_upper", "goal_lower", "price_value"):
        reach = finite.max() if finite.max() > _NO_GAP_KW else 1.0
        ax.set_xlim(1.1 * min(finite.min(), 0) - 0.03 * reach, 1.1 * reach)
        if measure in ("probes", "days_over_limit"):
            style.count_along(ax, _MEASURES[measure][1])
    style.plain_numbers(ax.xaxis)
