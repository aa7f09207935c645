"""What went wrong in a study's runs: those that are lacking, their errors and their warnings."""

from collections import defaultdict
from collections.abc import Iterable

from pfl.wording import counted
from scenarios.studies.conclusions.conclusion import listed
from scenarios.studies.outcomes import FAILED
from scenarios.studies.results import Results
from scenarios.studies.study import CASE, Changes, name_of

_MOST_TEXTS = 5


def about_lacking_runs(results: Results) -> list[str]:
    """Sentences that go before the verdict, as it rests on the other runs alone."""
    lacking = defaultdict(list)
    for run in results.study.runs():
        if (outcome := results.outcomes.get(name_of(run))) is None:
            lacking["did not end yet"].append(run)
        elif outcome["status"] == FAILED:
            lacking["failed"].append(run)
    said = []
    for how, runs in lacking.items():
        cases = _some_cases(results, runs)
        said.append(f"{counted(len(runs), 'run')}{cases and f' of {cases}'} {how}.")
    return said


def notes(results: Results) -> dict[str, str]:
    errors, warnings = defaultdict(list), defaultdict(list)
    for run in results.study.runs():
        outcome = results.outcomes.get(name_of(run), {})
        if "error" in outcome:
            errors[outcome["error"]].append(run)
        for text in outcome.get("warnings", ()):
            warnings[text].append(run)
    found = {"Errors": errors, "Warnings": warnings}
    return {label: _most_common(results, texts) for label, texts in found.items() if texts}


def _most_common(results: Results, texts: dict[str, list[Changes]]) -> str:
    lines = []
    for text in sorted(texts, key=lambda text: -len(texts[text]))[:_MOST_TEXTS]:
        cases = _some_cases(results, texts[text])
        lines.append(f"In {cases}: {text}" if cases else text)
    if others := len(texts) - len(lines):
        lines.append(f"The study's runs.jsonl has {others:,} more.")
    return "\n".join(lines)


def _some_cases(results: Results, runs: Iterable[Changes]) -> str:
    """The names of the runs' cases, or nothing if those are all the cases that have prices."""
    study, cases = results.study, dict.fromkeys(run.get(CASE) for run in runs)
    if all(case in cases or study.is_controlled(case) for case in study.cases):
        return ""
    return listed([f"'{case}'" for case in cases])
