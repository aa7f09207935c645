"""The command that turns exports into a samples file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

from scenarios.cli.options import Force, Json, check_target, example

app = Typer()

_LISTED = 12
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "dates in full"}


def _text(metavar: str, description: str) -> Any:
    return Option(metavar=metavar, help=description)


@app.command(
    "import",
    epilog=example(
        "import --prices prices.csv --meter meter.xlsx --timezone Europe/Berlin --out days.csv",
        "import --prices market.csv --where area=FI --periods 24 --out prices.csv",
        "import --meter today.csv --recipe meter.toml --out days.csv",
        "import --covariates forecast.json --column temp=temperature --out weather.csv",
    ),
)
def import_exports(
    out: Annotated[Path, _text("CSV", "The samples or covariates file to write.")],
    prices: Annotated[Path | None, _text("FILE", "A download of prices.")] = None,
    meter: Annotated[
        Path | None, _text("FILE", "A download of readings; may be the same file.")
    ] = None,
    covariates: Annotated[
        Path | None, _text("FILE", "A time series, such as the weather, to import by itself.")
    ] = None,
    column: Annotated[
        list[str] | None, _text("[NAME=]COLUMN", "A column of --covariates to take. Repeatable.")
    ] = None,
    recipe: Annotated[Path | None, _text("TOML", "Read the files as this recipe says.")] = None,
    save_recipe: Annotated[
        Path | None, _text("TOML", "Write a recipe of how the files were read.")
    ] = None,
    timezone: Annotated[
        str | None, _text("ZONE", "The zone of the days. Default: times as written.")
    ] = None,
    file_timezone: Annotated[
        str | None, _text("ZONE", "The zone of the file's times, where that is not clear.")
    ] = None,
    periods: Annotated[
        int | None, _text("T", "Make T periods a day. Coarser prices are repeated.")
    ] = None,
    day_starts: Annotated[float | None, _text("HOUR", "Cut the days at this hour.")] = None,
    sum_over: Annotated[str | None, _text("COLUMN", "Sum the customers that it names.")] = None,
    groups: Annotated[Path | None, _text("CSV", "Each customer's group: customer,group.")] = None,
    price_column: Annotated[str | None, _text("NAME", "Its name, a unique part, or #6.")] = None,
    meter_column: Annotated[str | None, _text("NAME", "Its name, a unique part, or #6.")] = None,
    add: Annotated[
        list[str] | None, _text("NAME", "A column or label to add to the meter. Repeatable.")
    ] = None,
    subtract: Annotated[
        list[str] | None, _text("NAME", "One to subtract, such as the export. Repeatable.")
    ] = None,
    where: Annotated[
        list[str] | None, _text("COLUMN=VALUE", "Keep only these rows. Repeatable.")
    ] = None,
    unit: Annotated[
        str | None, Option("--unit", metavar="UNIT", help="The meter's: W to GW, or Wh to GWh.")
    ] = None,
    readings: Annotated[
        str | None, _text("KIND", "interval, cumulative (a register) or daily (reset each day).")
    ] = None,
    time_column: Annotated[str | None, _text("NAME", "The column of times, of several.")] = None,
    date_order: Annotated[str | None, _text("dmy|mdy|ymd", "How to read 03/04/2024.")] = None,
    stamps: Annotated[
        str | None, _text("start|end", "Which end of its interval a time is.")
    ] = None,
    decimal: Annotated[str | None, _text("point|comma", "The decimal mark.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The sheet of a workbook.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Turn price and meter downloads into a samples file, or weather into a covariates file.

    It reads CSV, xlsx, Parquet, JSON, XML and NEM12, also inside gzip or zip.

    Where two files differ, write --time-column, --date-order, --stamps, --decimal, --sheet or
    --file-timezone as price=VALUE,meter=VALUE.
    """
    from environment.exports import Imported, ImportedCovariates, import_covariates, import_days
    from pfl import InputError, wording
    from pfl.files.samples_file import about_file, about_text
    from scenarios.cli import display
    from scenarios.storage.files import make_folder, replace_file

    of_a_meter: dict[str, Any] = {
        "price_column": price_column,
        "meter_column": meter_column,
        "sum_over": sum_over,
        "groups": groups,
        "add": add or (),
        "subtract": subtract or (),
        "unit": unit,
        "readings": readings,
    }
    if covariates and any([prices, meter, *of_a_meter.values()]):
        raise InputError(
            "--covariates makes a file of its own. Import prices and a meter in another command."
        )
    if column and not covariates:
        raise InputError("--column is for --covariates. Give --price-column or --meter-column.")
    inputs = [path for path in (prices, meter, covariates, groups) if path]
    check_target(out, [*inputs, *filter(None, [recipe])], force)
    if save_recipe:
        _check_recipe_target(save_recipe, [*inputs, out, about_file(out)], force)
    options: dict[str, Any] = {
        "recipe": recipe,
        "timezone": timezone,
        "periods": periods,
        "day_starts": day_starts,
        "where": _conditions(where or []),
        "file_timezone": file_timezone,
        "time_column": time_column,
        "date_order": date_order,
        "stamps": stamps,
        "decimal": decimal,
        "sheet": sheet,
    }
    imported: Imported | ImportedCovariates
    with _offering_recipe(save_recipe, recipe), display.working("Reading"):
        if covariates:
            imported = import_covariates(covariates, column or (), **options)
            texts = {out: imported.to_csv()}
        else:
            imported = import_days(prices, meter, **of_a_meter, **options)
            days = imported.days
            about = about_text(days.about, days.clock_changes, days.zone)
            texts = {about_file(out): about, out: days.to_csv()}
    if save_recipe:
        texts[save_recipe] = imported.recipe_text(save_recipe.parent)
    for path, text in texts.items():
        make_folder(path.parent)
        replace_file(path, text)
    fields: dict[str, Any] = {"out": str(out)} | imported.to_dict()
    for read in imported.understood.values():
        for warning in read.warnings:
            display.note(warning)
    if as_json:
        display.record(fields)
        return
    count = wording.counted(fields["days"], "whole day")
    grouped = f" for {fields['groups']} groups" if fields.get("groups", 1) > 1 else ""
    display.say(f"Wrote {count} of {fields['periods']} periods{grouped} to {out}.")
    facts = _facts(fields, of_covariates=bool(covariates))
    display.facts(facts | ({"Recipe": str(save_recipe)} if save_recipe else {}))


def _check_recipe_target(target: Path, others: list[Path], force: bool) -> None:
    from pfl.errors import InputError

    if target.is_dir() or target.resolve() in [path.resolve() for path in others]:
        raise InputError(
            f"{target} is a folder or another file of this import. Give --save-recipe another name."
        )
    if target.exists() and not force:
        raise InputError(
            f"{target} exists. Give --save-recipe another name, or --force to replace it."
        )


@contextmanager
def _offering_recipe(target: Path | None, used: Path | None) -> Iterator[None]:
    """Add the recipe so far to a refusal. It never replaces a file, which may be a sound recipe."""
    from environment.exports.recipe.storage import OpenRecipeError, recipe_text
    from pfl.errors import InputError
    from scenarios.storage.files import make_folder, replace_file

    try:
        yield
    except OpenRecipeError as error:
        if not error.keys or (used and not target):
            raise
        if target is None or target.exists():
            raise InputError(
                f"{error}\nOr save this recipe, answer the line marked OPEN, and give --recipe:"
                f"\n\n{recipe_text(error.recipe, Path(), error, with_paths=False)}"
            ) from None
        make_folder(target.parent)
        replace_file(target, recipe_text(error.recipe, target.parent, error))
        raise InputError(
            f"{error} The recipe so far is in {target}: answer the line marked OPEN, and give "
            f"--recipe {target}."
        ) from None


def _conditions(texts: list[str]) -> dict[str, str]:
    from pfl.errors import InputError

    conditions: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (name.strip() and equals) or conditions.setdefault(name, value) != value:
            raise InputError(f"--where is '{text}'. Give COLUMN=VALUE, with one value a column.")
    return conditions


def _facts(fields: Mapping[str, Any], of_covariates: bool) -> dict[str, str]:
    facts = {"Days": f"{fields['first']} to {fields['last']}"}
    if hour := fields["day_starts"]:
        facts["Days"] += f", each from {int(hour):02}:{round(hour % 1 * 60):02}"
    for role, read in fields["understood"].items():
        unit = f"in {read['unit']}" if read["unit"] else "unit not stated"
        if role == "meter" and not of_covariates:
            unit += ", cumulative" * read["cumulative"] + ", converted to kW" * (unit != "in kW")
        intervals = " and ".join(f"{minutes:g}" for minutes in read["interval_minutes"])
        source = f"column '{read['column']}'"
        if read["formula"] != f"'{read['column']}'":
            source = f"power = {read['formula']}"
        lines = [
            f"{read['file']}, {source}, {unit}",
            f"times from {', '.join(map(repr, read['time_columns']))}, "
            f"{_ORDERS[read['date_order']]}, at the {read['stamps']} of {intervals} min intervals",
            f"zone: {read['zone']}",
            *read["notes"],
        ]
        if skipped := read["skipped_lines"]:
            lines.append(f"lines without a time, skipped: {len(skipped):,}, from line {skipped[0]}")
        facts[role if of_covariates else role.capitalize()] = "\n".join(lines)
    if deviation := fields.get("price_deviation"):
        facts["Averaged"] = (
            f"Prices differ from their period's mean by up to {deviation:.4g}. The load did not "
            "answer those means, so such days show what it can do, but not what it cannot."
        )
    days = [f"{day['date']}: {day['reason']}" for day in fields["left_out"]]
    if len(days) > _LISTED:
        days[_LISTED:] = [f"and {len(days) - _LISTED:,} more; --json lists them all"]
    return facts | {"Left out": "\n".join(days) or "none"}
