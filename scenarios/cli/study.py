"""The commands that compare runs and draw them."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from scenarios.cli.options import Changes, Json, PluginFiles, example, numbers

if TYPE_CHECKING:
    from scenarios.studies.results import Results

app = Typer()


@app.command(
    epilog=example(
        "sweep strategies --plugin rules.py",
        "sweep tariffs --vary load.street.0.cars=40,80,120 --seeds 3",
        "sweep study.toml --out study --workers 4",
    )
)
def sweep(
    file: Annotated[
        Path, Argument(metavar="STUDY", help="A study file, or 'strategies' or 'tariffs'.")
    ],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The study folder; runs/STUDY by default. No run is repeated."),
    ] = None,
    changes: Changes = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B", help="Try each value of a setting.")
    ] = None,
    seeds: Annotated[int | None, Option(metavar="N", min=1, help="How many to run.")] = None,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="Default: one for each core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None,
    plugins: PluginFiles = None,
    as_json: Json = False,
) -> None:
    """Compare cases and settings of a scenario over several seeds."""
    from scenarios.cli import display
    from scenarios.definition.overrides import parse_assignments, parse_variations
    from scenarios.studies.study import Study
    from scenarios.studies.sweeping import conduct

    overruled = parse_assignments(changes or ()), parse_variations(vary or ()), seeds
    study, out = Study.read(file, plugins or (), *overruled), out or Path("runs", file.stem)
    # Asked to end, it stops its workers and writes its tables, as after Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with display.counting("runs") as progress:
            results = conduct(study, out, workers, scheduler, progress)
    except KeyboardInterrupt:
        display.note("Interrupted. Repeat the command to go on.")
        raise Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, before)
    _show(results, out, as_json)


def _show(results: "Results", out: Path, as_json: bool) -> None:
    from agent.result import plain
    from pfl.wording import command
    from scenarios.cli import display
    from scenarios.studies.comparison import compare
    from scenarios.studies.conclusions import conclusion_of
    from scenarios.studies.table import records, summarise

    table, found = results.table, conclusion_of(results)
    if as_json:
        fields: dict[str, Any] = {"runs": len(table), "failed": results.failed}
        fields |= {"verdict": found.verdict, "goal_met": found.goal_met, **found.record}
        fields |= {"summary": records(summarise(table)), "no_spread": table.attrs["no_spread"]}
        if results.study.cases:
            fields["comparison"] = records(compare(table))
        display.record(plain(fields))
        return
    display.headline(found.verdict, "green" if found.goal_met else "yellow")
    for title, rows in found.tables.items():
        display.say(f"\n{title}:")
        display.table(rows)
    display.say("")
    steps = {"Files": str(out), "Next": f"See it in pictures:\n  {command('report', out)}"}
    display.facts(found.notes | steps)


@app.command(epilog=example("report runs/paper", "report runs/portfolio --pair 12,19"))
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run, campaign or study folder.")],
    pair: Annotated[str | None, Option(metavar="1,2", help="The two periods to draw.")] = None,
    as_json: Json = False,
) -> None:
    """Write report.html, one page that needs no network."""
    import scenarios
    from pfl import InputError
    from scenarios.cli import display

    periods = None if pair is None else numbers(pair, "--pair")
    if periods is not None and (len(periods) != 2 or any(period % 1 for period in periods)):
        raise InputError(f"--pair {pair} is not two periods. Give them as in --pair 1,2.")
    with display.working(f"Drawing {folder}"):
        page = scenarios.report(
            folder, pair=(int(periods[0]), int(periods[1])) if periods else None
        )
    if as_json:
        display.record({"report": str(page)})
    else:
        display.say(f"Wrote {page}")


@app.command(epilog=example("reproduce --out figures"))
def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write the figures and their table.")],
    history: Annotated[
        Path | None, Option(metavar="CSV", help="The authors' samples. Default: seeded prices.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Of the prices and the noise.")] = 0,
    as_json: Json = False,
) -> None:
    """Draw the paper's figures, with a table of their numbers."""
    from pfl import read_samples
    from scenarios.cli import display
    from scenarios.reports import paper

    with display.working("Drawing the figures"):
        rows = paper.reproduce(out, read_samples(history) if history else None, seed)
    if as_json:
        display.record({"table": rows, "files": [str(out / name) for name in paper.FILES]})
        return
    columns = {f"{row['samples']} {row['data']}": row for row in rows}
    display.table(
        [
            {"samples": name.replace("_", " ")}
            | {
                heading: f"{row[name]:,.4f}" if isinstance(row[name], float) else row[name]
                for heading, row in columns.items()
            }
            for name in list(rows[0])[2:]
        ]
    )
    display.say(f"\nAreas are in kW², the rest in kW. The figures are in {out}.")
