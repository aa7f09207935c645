"""What a study has found, in words and tables. The terminal and the page show the same."""

from dataclasses import replace

from scenarios.studies.conclusions import grid, strategies, tariffs, troubles
from scenarios.studies.conclusions.conclusion import Conclusion
from scenarios.studies.results import Results
from scenarios.studies.table import only_steered


def conclusion_of(results: Results) -> Conclusion:
    table = results.table
    if only_steered(table):
        found = tariffs.conclusion(results)
    elif results.study.cases and results.groups and not {"settled", "peak_mean"} & set(table):
        found = strategies.conclusion(results)
    else:
        found = grid.conclusion(results)
    said, notes = troubles.about_lacking_runs(results), troubles.notes(results)
    if no_spread := table.attrs["no_spread"]:
        notes["Seeds"] = no_spread
    return replace(
        found,
        verdict=" ".join([*said, found.verdict]).strip(),
        goal_met=found.goal_met and not said,
        notes=found.notes | notes,
    )
