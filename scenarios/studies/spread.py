"""Why a study's seeds gave the same result, where they did."""

from collections import defaultdict

from scenarios.studies.outcomes import Outcome
from scenarios.studies.study import Study, name_of


def why_no_spread(study: Study, outcomes: dict[str, Outcome]) -> str | None:
    """A note for the user, or None if the seeds made a difference in every row of the summary."""
    groups, examples = defaultdict(list), {}
    for run in study.runs():
        outcome = outcomes.get(name_of(run))
        if outcome and outcome["status"] != "failed":
            groups[name := name_of(run | {"seed": None})].append(
                name_of(outcome | {"seconds": None})
            )
            examples[name] = run
    alike = [name for name, rows in groups.items() if len(rows) > 1 and len(set(rows)) == 1]
    if not alike:
        return None
    where = ""
    if len(alike) < len(groups):
        first = ", ".join(f"{key} = {examples[alike[0]][key]}" for key in study.keys)
        where = f" in {len(alike):,} of {len(groups):,} rows (first: {first})"
    load = study.scenario.settings.load
    if load and load.fleet and "fleet" not in study.redrawn:
        why = (
            "All seeds share the same fleets, as same_fleets is set or the folder began so. "
            "To redraw them, sweep into a new folder without same_fleets."
        )
    elif any(key.startswith("load.fleet") and key.endswith(".seed") for key in study.vary):
        why = "A fleet whose own seed is varied is not redrawn."
    else:
        why = (
            "A seed only draws noise, faults, random ties, random probes, the ranges of a "
            "fleet, and a street. Those runs have none that changes the result."
        )
    return f"Every seed gave the same result{where}. {why}"
