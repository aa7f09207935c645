"""The commands for a real load: audit its history, and probe it day by day."""

from contextlib import suppress
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from scenarios.cli.options import (
    Changes,
    First,
    History,
    Json,
    example,
    numbers,
    read_first,
)

if TYPE_CHECKING:
    from agent import Result
    from pfl import Samples
    from scenarios import Scenario

_SET_THE_TARIFF = "--set tariff.floor=… --set tariff.cap=…"

app = Typer()

Folder = Annotated[Path, Argument(metavar="DIR", help="The campaign's folder.")]


class Method(StrEnum):
    AUTO = "auto"
    VERTICES = "vertices"
    MILP = "milp"


@app.command(
    epilog=example("audit days.csv", "audit days.csv --set tariff.floor=0 --set tariff.cap=300")
)
def audit(
    file: Annotated[Path, Argument(metavar="CSV_OR_DIR", help="A samples file or a run folder.")],
    first: First = None,
    skip: Annotated[
        int, Option(metavar="N", min=0, help="Leave out the first N, as after a change.")
    ] = 0,
    method: Annotated[
        Method,
        Option(
            case_sensitive=False,
            help="Measure the gap by listing corners, by a MILP, or by the cheaper.",
        ),
    ] = Method.AUTO,
    time_limit: Annotated[
        float, Option(min=0, metavar="SECONDS", help="For the MILP and the least meter error.")
    ] = 20,
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Say whether a history of prices and powers identifies the load."""
    from agent.verdict.side_effects import side_effects
    from scenarios.cli import display, results
    from scenarios.definition.overrides import parse_assignments
    from scenarios.running.breaches import qualified
    from scenarios.running.notices import notices
    from scenarios.storage.folder import RunFolder
    from scenarios.summary import Place

    probes = chosen = 0
    if file.is_dir():
        folder = RunFolder(file)
        scenario = folder.scenario().replace(parse_assignments(changes or []))
        folder.check_price_unit(scenario)
        samples = folder.samples(scenario.periods)[:first][skip:]
        chosen = max(len(samples) - max(len(folder.history(scenario.periods)) - skip, 0), 0)
        if scenario.settings.agent.watch and not skip:
            # Played as probes, they show the changes that the watch saw.
            probes = chosen
    else:
        samples, scenario = _without_load(read_first(file, first)[skip:], changes, str(file))
    with display.working(f"Auditing {file}"):
        agent = scenario.agent(samples, probes, live=True)
        result = agent.result(method=method.value, seconds=time_limit)
    if (goal := scenario.settings.agent.goal) and result.goal:
        effects = side_effects(goal, samples, chosen, result.period_hours)
        result = replace(result, goal=result.goal | effects)
    result = qualified(result, scenario) if scenario.load else result
    given = [("--first", first), ("--skip", skip), *(("--set", text) for text in changes or [])]
    options = [word for option in given if option[1] for word in option]
    tariff = scenario.tariff
    foreign = ((samples.prices < tariff.floor) | (samples.prices > tariff.cap)).any()
    if foreign and result.next_price is not None and not as_json:
        display.note(
            f"The next price is scaled to a tariff from {tariff.floor:g} to {tariff.cap:g}. "
            f"Give yours with {_SET_THE_TARIFF}"
        )
    for notice in notices(scenario):
        display.note(notice)
    results.show(result, as_json, Place("audit", file, scenario, tuple(options), samples=samples))


@app.command(epilog=example("init plant --periods 24 --set tariff.floor=-50 --set tariff.cap=400"))
def init(
    folder: Folder,
    periods: Annotated[int, Option(metavar="T", help="How many prices a day has.")],
    history: History = None,
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Start a live campaign."""
    from pfl import Samples, read_samples
    from scenarios import Scenario
    from scenarios.cli import display
    from scenarios.running.campaign import Campaign, tariff_notice
    from scenarios.running.notices import notices

    Scenario({"periods": periods}, folder)
    known = read_samples(history, periods) if history else Samples.empty(periods)
    known, scenario = _without_load(known, changes, str(folder))
    result = Campaign.start(folder, scenario, known)
    if notice := tariff_notice(scenario, known):
        display.note(f"{notice} Give yours with 'pfl-probe ask {folder} {_SET_THE_TARIFF}'.")
    for notice in notices(scenario):
        display.note(notice)
    _show(result, as_json, folder)


@app.command(
    epilog=example(
        "ask plant", "ask plant --around tomorrow.csv", "ask plant --set noise.resolution_kw=0.01"
    )
)
def ask(
    folder: Folder,
    around: Annotated[
        str | None,
        Option(metavar="1,2,…|CSV", help="The day's market price, for tariff.band."),
    ] = None,
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Print the price to publish next. It stays the same until you tell a reading.

    A setting that is changed here stays changed for the rest of the campaign.
    """
    from agent.result import plain
    from scenarios.cli import display
    from scenarios.definition.overrides import parse_assignments
    from scenarios.running.campaign import Campaign

    with Campaign.opened(folder) as campaign, display.working("Choosing a price"):
        settings = parse_assignments(changes or [])
        scenario = campaign.scenario.replace(settings)
        market, remark = (None, None) if around is None else _market(around, scenario)
        campaign.change(settings)
        price = campaign.ask(market)
        result = campaign.refresh() if price is None and not as_json else None
    for notice in filter(None, [remark, *campaign.notices]):
        display.note(notice)
    if as_json:
        display.record({"price": plain(price)})
    elif result:
        display.say(_why_no_price(result))
        _show(result, as_json, folder)
    else:
        display.say(",".join(map(repr, plain(price))))


@app.command(
    epilog=example("tell plant --power 130,500", "tell plant --price 1,-0.5 --power 130,560")
)
def tell(
    folder: Folder,
    power: Annotated[str, Option(metavar="1,2,…", help="The metered power in kW, by period.")],
    price: Annotated[
        str | None, Option(metavar="1,2,…", help="The price published. Default: the last asked.")
    ] = None,
    date: Annotated[str, Option(help="The day's name. No day is stored twice.")] = "",
    as_json: Json = False,
) -> None:
    """Store a day's reading. Repeating the same step stores nothing twice."""
    from pfl.files.text import tidy
    from scenarios.cli import display
    from scenarios.running.campaign import Campaign

    with Campaign.opened(folder) as campaign, display.working("Storing the reading"):
        published = None if price is None else numbers(price, "--price")
        stored = campaign.tell(numbers(power, "--power"), published, " ".join(tidy(date).split()))
        result = campaign.refresh()
    for notice in campaign.notices:
        display.note(notice)
    if as_json:
        display.record(result.to_dict() | {"stored": stored})
    else:
        display.say(f"Stored as sample {result.samples}." if stored else "Already stored.")
        _show(result, as_json, folder)


@app.command(epilog=example("undo plant", "undo plant --sample 12"))
def undo(
    folder: Folder,
    sample: Annotated[
        int | None, Option(metavar="N", help="From 1, in the order stored. Default: the last.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Take a reading back. It is kept in withdrawn.csv, and its price can be told again."""
    from scenarios import wording
    from scenarios.cli import display
    from scenarios.running.campaign import Campaign

    with Campaign.opened(folder) as campaign:
        taken = campaign.undo(sample)
        result = campaign.refresh()
    if taken is None:
        display.note("Already taken back. To take back one more, run 'pfl-probe ask' first.")
    elif not as_json:
        day = f" of {taken.dates[0]}" if taken.dates and taken.dates[0] else ""
        display.say(f"Took back the reading {wording.listed(taken.powers[0].tolist())} kW{day}.")
    _show(result, as_json, folder)


def _market(around: str, scenario: "Scenario") -> tuple[list[float], str | None]:
    """The price that --around gives and, for a file of several, which one that is."""
    from pfl import InputError
    from pfl.files.samples_file import read_prices
    from pfl.money import in_unit

    is_file = False
    # A day's numbers can be too long for a file name.
    with suppress(OSError):
        is_file = Path(around).is_file()
    if not is_file:
        try:
            return numbers(around, "--around"), None
        except InputError as error:
            raise InputError(f"{error} Or name a prices file that exists.") from None
    days = read_prices(Path(around), scenario.periods)
    assert days.prices is not None
    date = f", dated {days.dates[-1]}" if days.dates and days.dates[-1] else ""
    remark = f"{around} has {len(days.prices):,} rows. The market price is the last{date}."
    market = in_unit(days.prices[-1], days.about.price_unit, scenario.settings.price_unit, around)
    return market.tolist(), remark if len(days.prices) > 1 else None


def _why_no_price(result: "Result") -> str:
    if result.goal and result.goal["settled"]:
        return "The goal is settled. There is nothing left to ask."
    if result.status == "inconsistent":
        return "No price can be asked while the samples contradict each other."
    if result.next_price is not None:
        return (
            "No price is asked: the budget is spent. To go on, raise agent.max_probes with --set."
        )
    if result.status == "identified" or (result.prior or {}).get("status") == "confirmed":
        return "There is nothing left to ask."
    return "No price was found that would teach more, although the question is still open."


def _show(result: "Result", as_json: bool, folder: Path) -> None:
    from scenarios.cli import results
    from scenarios.storage.folder import RunFolder
    from scenarios.summary import Place

    results.show(result, as_json, Place.of(RunFolder(folder)))


def _without_load(
    samples: "Samples", changes: list[str] | None, source: str
) -> tuple["Samples", "Scenario"]:
    """The samples in the price unit of their scenario, and that scenario."""
    from scenarios import Scenario
    from scenarios.definition.overrides import parse_assignments

    known = samples.about.model_dump(include={"period_hours", "price_unit"}, exclude_none=True)
    known["periods"] = samples.periods
    scenario = Scenario(known, source).replace(parse_assignments(changes or []))
    return samples.priced_in(scenario.settings.price_unit), scenario
