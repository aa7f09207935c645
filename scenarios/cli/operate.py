"""The commands for a real load: audit its history, and probe it day by day."""

import json
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from scenarios.cli.options import (
    Changes,
    Covariates,
    First,
    History,
    Json,
    PluginFiles,
    example,
)

if TYPE_CHECKING:
    from agent import Result
    from pfl import Samples
    from scenarios import Scenario

_SET_THE_TARIFF = "--set tariff.floor=… --set tariff.cap=…"

app = Typer()

Folder = Annotated[Path, Argument(metavar="DIR", help="The campaign's folder.")]

Around = Annotated[
    str | None, Option(metavar="1,2,…|CSV", help="The day's market price, to stay near.")
]
Base = Annotated[
    str | None, Option(metavar="1,2,…|CSV", help="The day's other demand in kW, for a peak goal.")
]


Format = StrEnum("Format", ["openadr", "evcc", "vse"])
Part = StrEnum("Part", ["total", "fee"])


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
    import numpy as np

    from pfl import read_samples
    from scenarios.cli import display, results
    from scenarios.definition.overrides import parse_assignments
    from scenarios.running import auditing
    from scenarios.running.notices import notices
    from scenarios.storage.folder import RunFolder
    from scenarios.summary import Place

    asked, unpriced = None, None
    if file.is_dir():
        folder = RunFolder(file)
        scenario = folder.scenario().replace(parse_assignments(changes or []))
        folder.check_price_unit(scenario)
        every = folder.samples(scenario.periods)
        rows = every.whole_days(scenario.tariff.groups)[:first][skip:].ravel()
        samples, asked = every[rows.tolist()], rows >= len(folder.history(scenario.periods))
        unpriced = None if first or skip else folder.unpriced(scenario, samples)
    else:
        every = read_samples(file)
        kept = np.isin(every.day_numbers, np.arange(every.days)[:first][skip:])
        samples, scenario = _without_load(every[kept], changes, str(file))
    with display.working(f"Auditing {file}"):
        result = auditing.audit(
            scenario, samples, method.value, time_limit, asked, unpriced, from_the_start=not skip
        )
    given = [("--first", first), ("--skip", skip), *(("--set", text) for text in changes or [])]
    options = [word for option in given if option[1] for word in option]
    tariff = scenario.tariff
    foreign = ((samples.prices < tariff.floor) | (samples.prices > tariff.cap)).any()
    if foreign and result.next_price is not None and not as_json:
        display.note(
            f"The next price is scaled to a tariff from {tariff.floor:g} to {tariff.cap:g}. "
            f"Give yours with {_SET_THE_TARIFF}"
        )
    for notice in notices(scenario, is_probing=False):
        display.note(notice)
    results.show(result, as_json, Place("audit", file, scenario, tuple(options), samples=samples))


@app.command(
    epilog=example(
        "init plant --periods 24 --set tariff.floor=-50 --set tariff.cap=400",
        "init town --periods 24 --set agent.strategy=steer --set tariff.cap=400",
    )
)
def init(
    folder: Folder,
    periods: Annotated[int, Option(metavar="T", help="How many periods a day has.")],
    history: History = None,
    covariates: Covariates = None,
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Start a live campaign, to probe or steer a real load day by day."""
    from environment.exports.covariates import covariates_of
    from pfl import Samples
    from pfl.files.samples_file import Days, read_days, samples_in
    from scenarios import Scenario
    from scenarios.cli import display
    from scenarios.running.campaign import Campaign, tariff_notice
    from scenarios.running.notices import notices

    Scenario({"periods": periods}, folder)
    days = read_days(history, periods) if history else Days.of(Samples.empty(periods))
    known, scenario = _without_load(samples_in(days, history or folder), changes, str(folder))
    if covariates:
        found = covariates_of(
            covariates, replace(days, notes=()), scenario.clock, warn=display.note
        )
        columns = {f"covariate_{name}": values for name, values in found.items()}
        known = replace(known, columns={**known.columns, **columns})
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
    date: Annotated[
        str, Option(metavar="2026-03-31", help="The day to price. Several may be open at once.")
    ] = "",
    around: Around = None,
    covariates: Covariates = None,
    base: Base = None,
    form: Annotated[
        Format | None,
        Option("--format", case_sensitive=False, help="Print the price as a device's JSON."),
    ] = None,
    part: Annotated[
        Part, Option(case_sensitive=False, help="Print the whole price, or the grid fee in it.")
    ] = Part.total,
    group: Annotated[int | None, Option(metavar="N", help="With --format, only this one.")] = None,
    program: Annotated[str, Option(metavar="ID", help="OpenADR's programID.")] = "pfl-probe",
    priority: Annotated[
        int | None, Option(metavar="N", min=0, help="OpenADR's priority: 0 ranks highest.")
    ] = None,
    since: Annotated[
        str, Option(metavar="DATE", help="For evcc and vse, also the prices from that date on.")
    ] = "",
    changes: Changes = None,
    plugins: PluginFiles = None,
    as_json: Json = False,
) -> None:
    """Print the price to publish next, a line for each group. It stays until you tell a reading.

    Steering's forecast goes to standard error.
    A setting that is changed here stays changed for the rest of the campaign.
    """
    from pfl import InputError
    from pfl.day import iso_date
    from scenarios.cli import display, results
    from scenarios.cli.day_options import DayOptions
    from scenarios.definition.overrides import parse_assignments
    from scenarios.running.campaign import Campaign
    from scenarios.running.publishing import Publisher, Request, part_of

    date = iso_date(date or None, "--date")
    since = iso_date(since or None, "--since")
    if (form and as_json) or (not form and (group, priority, since) != (None, None, "")):
        raise InputError(
            "--format goes with --group, --priority and --since, and not with --json. "
            "Leave one out."
        )
    request = form and Request(form.value, date, group, program, priority, since, part.value)
    with Campaign.opened(folder, plugins or ()) as campaign, display.working("Choosing a price"):
        settings = parse_assignments(changes or [])
        scenario = campaign.scenario.replace(settings)
        options = DayOptions(scenario, date, campaign.log.samples.covariates)
        publisher = request and Publisher(scenario, request)
        if part is Part.fee and scenario.tariff.fee is None:
            raise InputError(
                "--part fee needs the flat grid fee. Give it with --set tariff.fee=80."
            )
        known = options.known(around, covariates, base)
        campaign.change(settings)
        days = campaign.ask(date=date, **known)
        result = None if days or as_json else campaign.refreshed or campaign.refresh()
        spent = campaign.log.spent >= campaign.log.budget
        published = campaign.published() if since else {}
    warnings = [*options.remarks, *campaign.notices, *(publisher.warnings() if publisher else ())]
    for warning in warnings:
        display.note(warning)
    prices = [part_of(day, part.value).tolist() for day in days]
    agent = campaign.scenario.settings.agent
    more: dict[str, object] = {"date": date} if date else {}
    if agent.goal and agent.strategy == "steer":
        more["forecast"] = results.announce(days, agent.goal) if days else None
    if as_json:
        price = prices if len(prices) > 1 else next(iter(prices), None)
        display.record({"price": price} | more | {"warnings": warnings})
    elif publisher and result:
        raise InputError(f"There is no price to write. {_why_no_price(result, spent)}")
    elif publisher:
        print(json.dumps(publisher.document(days, published), indent=2))
    elif result:
        display.say(_why_no_price(result, spent))
        _show(result, as_json, folder)
    else:
        display.say("\n".join(",".join(map(repr, price)) for price in prices))


@app.command(
    epilog=example(
        "tell plant --power 130,500",
        "tell plant --price 1,-0.5 --power 130,560",
        "tell town --date 2026-03-31 --group 2 --power 130,560",
        "tell town --meter download.csv --recipe meter.toml",
        "tell town --date 2026-03-31 --skip",
    )
)
def tell(
    folder: Folder,
    power: Annotated[
        str | None,
        Option(metavar="1,2,…", help="The metered kW, by period, one group after another."),
    ] = None,
    meter: Annotated[
        Path | None, Option(metavar="FILE", help="Or a download, which answers all open dates.")
    ] = None,
    recipe: Annotated[
        Path | None, Option(metavar="TOML", help="How to read it, from import --save-recipe.")
    ] = None,
    revise: Annotated[
        bool, Option("--revise", help="Keep the download's readings where they have changed.")
    ] = False,
    price: Annotated[
        str | None, Option(metavar="1,2,…", help="The price published. Default: the one asked.")
    ] = None,
    date: Annotated[str, Option(help="The day's date or name. No day is stored twice.")] = "",
    group: Annotated[int | None, Option(metavar="N", help="The one group that was read.")] = None,
    around: Around = None,
    covariates: Covariates = None,
    base: Base = None,
    trust: Annotated[
        bool, Option("--trust", help="Learn from a reading that is held back as implausible.")
    ] = False,
    skip: Annotated[
        bool, Option("--skip", help="Close --date for good, and withdraw any reading of it.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Store a day's reading. Repeating the same step stores nothing twice."""
    from pfl import InputError
    from pfl.formats.text import tidy
    from scenarios.cli import display
    from scenarios.cli.day_options import DayOptions
    from scenarios.running.campaign import Campaign

    date = " ".join(tidy(date).split())
    has_reading = power is not None or meter is not None
    if skip and (has_reading or trust or group or not date):
        raise InputError("--skip closes one whole date. Give it --date, and nothing else.")
    if skip or (trust and not has_reading):
        _settle_date(folder, date, skip, as_json)
        return
    if meter and recipe and not (power or price or date or group):
        _tell_download(folder, meter, recipe, revise, trust, (around, covariates, base), as_json)
        return
    if power is None or meter or recipe or revise:
        raise InputError(
            "Give either --power, or --meter with --recipe and no --price, --date or --group. "
            "'pfl-probe import --save-recipe' writes a recipe."
        )
    with Campaign.opened(folder) as campaign, display.working("Storing the reading"):
        options = DayOptions(campaign.scenario, date, campaign.log.samples.covariates)
        groups = 1 if group is not None else campaign.scenario.tariff.groups
        stored = campaign.tell(
            options.by_group(power, "--power", groups),  # type: ignore[arg-type]
            options.by_group(price, "--price", groups),
            date,
            group=group,
            trust=trust,
            **options.known(around, covariates, base),
        )
        if trust and not stored and (date or campaign.held_back):
            campaign.trust([date] if date else [])
        result = campaign.refresh()
    for notice in (*options.remarks, *campaign.notices):
        display.note(notice)
    if as_json:
        display.record(result.to_dict() | {"stored": stored})
    else:
        dated = campaign.scenario.tariff.groups > 1
        told = f"Stored {date}." if dated else f"Stored as sample {result.samples}."
        display.say(told if stored else "Already stored.")
        _show(result, as_json, folder)


def _settle_date(folder: Path, date: str, skip: bool, as_json: bool) -> None:
    """`tell --skip`, or `tell --trust` of a reading that is stored."""
    from scenarios.cli import display
    from scenarios.running.campaign import Campaign

    with Campaign.opened(folder) as campaign:
        if skip:
            said = f"Closed {date} without a reading." if campaign.skip(date) else "Already closed."
        elif released := campaign.trust([date] if date else []):
            said = f"Trusted {', '.join(released)}."
        else:
            said = f"{date} was not held back."
        result = campaign.refresh()
    if as_json:
        display.record(result.to_dict() | {"stored": False})
    else:
        display.say(said)
        _show(result, as_json, folder)


def _tell_download(
    folder: Path,
    meter: Path,
    recipe: Path,
    revise: bool,
    trust: bool,
    given: tuple[str | None, Path | None, str | None],
    as_json: bool,
) -> None:
    from pfl.wording import amount, counted
    from scenarios.cli import display
    from scenarios.cli.day_options import DayOptions
    from scenarios.running.campaign import Campaign
    from scenarios.running.downloads import tell_download

    with Campaign.opened(folder) as campaign, display.working("Storing the readings"):
        files = DayOptions(campaign.scenario, "", campaign.log.samples.covariates)

        def known(date: str, is_open: bool) -> dict[str, Any]:
            options = files.on(date)
            if is_open:
                return options.known(*given)
            return {"around": None, "covariates": None, "base": options.base_if_any(given[2])}

        told = tell_download(campaign, meter, recipe, revise, known)
        if trust and (dates := [*told.stored, *told.known, *told.completed]):
            campaign.trust(dates)
        result = campaign.refresh()
    outcome = "The old one is in withdrawn.csv." if revise else "To keep it, add --revise."
    for text in (
        *told.warnings,
        *(f"{date} stays open: {why}." for date, why in told.incomplete.items()),
        *(f"{date} had a clock change, so it is closed without a reading." for date in told.closed),
        *(f"{date} lacked some readings, and now has more of them." for date in told.completed),
        *(
            f"{date} has a revised reading, which differs by up to {amount(change)} kW. {outcome}"
            for date, change in told.revised.items()
        ),
    ):
        display.note(text)
    if as_json:
        display.record(result.to_dict() | {"stored": bool(told.stored), "download": vars(told)})
        return
    others = {"already stored": told.known, "never asked": told.not_asked, "skipped": told.skipped}
    passed = " and ".join(f"{counted(len(v), 'day')} {k}" for k, v in others.items() if v)
    stored = f"Stored {', '.join(told.stored)}." if told.stored else "No open date was completed."
    display.say(stored + f" Passed over {passed}." * bool(passed))
    _show(result, as_json, folder)


@app.command(epilog=example("undo plant", "undo plant --sample 12", "undo town --date 2026-03-31"))
def undo(
    folder: Folder,
    sample: Annotated[
        int | None, Option(metavar="N", help="From 1, in the order stored. Default: the last.")
    ] = None,
    date: Annotated[str, Option(help="The day's date, in the place of --sample.")] = "",
    as_json: Json = False,
) -> None:
    """Take a day's reading back. It is kept in withdrawn.csv, and its price can be told again."""
    from pfl import wording
    from scenarios.cli import display
    from scenarios.running.campaign import Campaign

    with Campaign.opened(folder) as campaign:
        taken = campaign.undo(sample, date)
        result = campaign.refresh()
    if taken is None:
        display.note("Already taken back. To take back one more, run 'pfl-probe ask' first.")
    elif not as_json:
        day = f" of {taken.dates[0]}" if taken.dates and taken.dates[0] else ""
        power = wording.listed(taken.powers.sum(axis=0).tolist())
        display.say(f"Took back the reading {power} kW{day}.")
    _show(result, as_json, folder)


def _why_no_price(result: "Result", budget_is_spent: bool) -> str:
    from agent.answers.goal import GoalAnswer
    from agent.answers.model import ModelAnswer

    goal, model = GoalAnswer.of(result), ModelAnswer.of(result)
    if goal and goal.settled and not result.steering:
        return "The goal is settled. There is nothing left to ask."
    if result.status == "inconsistent" and not result.steering:
        return "No price can be asked while the samples contradict each other."
    if result.status == "identified" or (model and model.status == "confirmed"):
        return "There is nothing left to ask."
    if budget_is_spent:
        return (
            "No price is asked: the budget is spent. To go on, raise agent.max_probes with --set."
        )
    if ":" in (result.strategy or ""):
        return f"The strategy {result.strategy} is done."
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

    known = samples.about.model_dump(exclude={"resolution_kw"}, exclude_none=True)
    known |= {
        "periods": samples.periods,
        "tariff": {"price_periods": known.pop("price_periods", None)},
    }
    if samples.days < len(samples):
        known["tariff"]["groups"] = int(samples.groups.max())
    scenario = Scenario(known, source).replace(parse_assignments(changes or []))
    samples.check_day_starts(scenario.settings.day_starts)
    return samples.priced_in(scenario.settings.price_unit), scenario
