"""What the report says about a run or a campaign: the summary's words, with their figures."""

from pathlib import Path
from typing import Any

from agent.answers.bracket import BracketAnswer
from agent.summary.whole import leads_with_each_day
from pfl.wording import command, counted
from scenarios.reports import (
    bracket_topic,
    conflict_topic,
    daily_bounds_plot,
    day_replay,
    goal_topic,
    key_figures,
    model_topic,
    region_replay,
    region_topic,
    steering_topic,
    street_topic,
    style,
)
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic
from scenarios.running.replay import state_of
from scenarios.storage.folder import RunFolder
from scenarios.summary import Place, region, summary


def content(path: Path, pair: tuple[int, int] | None) -> dict[str, Any]:
    run = RunRecord.read(RunFolder(path))
    result, place = run.result, Place.of(run.folder, Path(path.resolve().name))
    said = summary(result, place)
    verdict = said.headline.removeprefix(f"{result.status.value}: ")
    ranges = _by_the_clock(run, region.ranges(result))
    facts = {name: text for name, text in said.lines.items() if name not in ("Files", "Next")}
    tables = {title: _by_the_clock(run, rows) for title, rows in said.tables.items()}
    page = {
        "status": "" if verdict == said.headline else result.status.value,
        "verdict": verdict,
        "tone": said.tone,
        "description": run.scenario.settings.description,
        "key_figures": key_figures.of(run),
        "assumes": facts.pop("Assumes", ""),
        "facts": facts | _named_parts(run) | _unknown_region(run),
        "tables": tables if result.goal else {},
        "region_tables": {"Each period's power": ranges} if ranges else {},
        "steps": _steps(said.lines.get("Next", "").splitlines(), place),
        "settings": run.folder.scenario_file.read_text("utf-8", "replace"),
    }
    if result.steering:
        return page | _steered(run)
    return page | _pictures(run, pair) if len(run.samples) else page


def _by_the_clock(run: RunRecord, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A table with a row for each period, with the times at which it starts and ends."""
    clock = run.result.clock
    if not clock.whole_day:
        return rows
    return [
        row | {"time": style.period_name(clock, row["period"])} if "period" in row else row
        for row in rows
    ]


def _named_parts(run: RunRecord) -> dict[str, str]:
    """Nothing, unless the user has named a part of the simulated load."""
    lines, unnamed = [], 0
    for kind, tables in run.scenario.settings.load or ():
        for table in tables:
            size = f" of {table.count:,}" if kind == "fleet" else ""
            size += f" of {counted(table.homes, 'home')}" if kind == "street" else ""
            lines += [f"{table.name} ({kind}{size})"] * bool(table.name)
            unnamed += not table.name
    rest = [f"and {counted(unnamed, 'part')} without a name"] * bool(unnamed)
    return {"Load": ", ".join(lines + rest)} if lines else {}


def _unknown_region(run: RunRecord) -> dict[str, str]:
    load = run.scenario.settings.load
    if not (load and load.function):
        return {}
    names = ", ".join(part.call for part in load.function)
    return {"True region": f"It is not known, as a part of the load is a function: {names}."}


def _steered(run: RunRecord) -> dict[str, Any]:
    assert run.goal is not None
    assert run.steering is not None
    figures, days = steering_topic.figures(run), run.steering.table(run.goal.form.measure)
    figures += daily_bounds_plot.figures(run)
    if run.scenario.streets and len(run.samples):
        figures += street_topic.topic(run).figures
    return {"figures": figures, "tables": {"Each day": days} if days else {}, "region_tables": {}}


def _pictures(run: RunRecord, pair: tuple[int, int] | None) -> dict[str, Any]:
    scenario, aims, states = run.scenario, _aims(run), {}
    if not run.day_long:
        allowance = scenario.allowance
        states = {n: state_of(run.held(n), scenario.tariff, allowance) for n in run.stops}
        pair = pair or (region_topic.widest_pair(run.samples) if scenario.periods > 1 else None)
    whole = Topic([]) if run.result.groups else region_topic.topic(run, states, pair)
    # A schedule or a prediction is a whole day's profile, which only the replay of days shows.
    if len(states) > 1 and pair and not any(topic.profiles for topic in aims):
        replay = region_replay.content(run, states, pair, [*aims, whole])
    else:
        replay = day_replay.content(run, aims or [whole])
    figures = [figure for topic in aims for figure in topic.figures]
    # Where the samples contradict each other, only these bounds hold.
    place = 0 if run.result.conflict else len(figures)
    figures[place:place] = daily_bounds_plot.figures(run)
    if figures or run.day_long:
        return {"figures": figures, "replay": replay, "region_figures": whole.figures}
    return {"figures": whole.figures, "replay": replay}


def _aims(run: RunRecord) -> list[Topic]:
    """What the run was for, other than the whole region, in the order of the summary."""
    result, found = run.result, []
    if run.goal and run.goal.schedule is not None and not leads_with_each_day(result):
        found.append(goal_topic.topic(run))
    elif result.prior:
        found.append(model_topic.topic(run))
    if result.conflict and (result.goal or not result.prior) and not result.groups:
        found.append(conflict_topic.topic(run))
    bracket = BracketAnswer.of(result)
    if bracket and run.day_long and (bracket.bounded or not found):
        found.append(bracket_topic.topic(run))
    if run.scenario.streets:
        found.append(street_topic.topic(run))
    return found


def _steps(lines: list[str], place: Place) -> list[str]:
    """The summary's steps, but for the one that leads to this page."""
    if lines and lines[-1].strip() == command("report", place.path):
        lines = lines[:-2]
    return lines or [
        "Bound the cost at your own prices:",
        f"  {command('predict', place.path, 'PRICES.csv')}",
    ]
