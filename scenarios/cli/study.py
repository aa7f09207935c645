"""The commands that compare runs and draw them."""

import signal
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from scenarios.cli.options import Json, PluginFiles, example, numbers

app = Typer()


@app.command(epilog=example("sweep study.toml --out study --workers 4"))
def sweep(
    file: Annotated[
        Path, Argument(metavar="STUDY.toml", help="A scenario, seeds and a [vary] table.")
    ],
    out: Annotated[
        Path, Option(metavar="DIR", help="The study folder. Its runs are not repeated.")
    ],
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="Default: one for each core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None,
    plugins: PluginFiles = None,
    as_json: Json = False,
) -> None:
    """Run a scenario over a grid of settings and seeds."""
    from agent.result import plain
    from pfl.wording import command
    from scenarios.cli import display
    from scenarios.studies.study import Study
    from scenarios.studies.sweeping import conduct
    from scenarios.studies.table import (
        STEERING_NOTE,
        headline,
        only_goals,
        only_steered,
        readable,
        records,
        shown,
        summarise,
    )

    study = Study.read(file, plugins or ())
    # Asked to end, it stops its workers and writes its tables, as after Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with display.counting("runs") as progress:
            table = conduct(study, out, workers, scheduler, progress)
    except KeyboardInterrupt:
        display.note("Interrupted. Repeat the command to go on.")
        raise Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, before)
    summary, errors = summarise(table), table["error"].dropna()
    no_spread = table.attrs["no_spread"]
    if as_json:
        counts = {"runs": len(table), "failed": len(errors)}
        display.record(counts | {"summary": plain(records(summary)), "no_spread": no_spread})
        return
    display.say(headline(study, table) + " By group, with medians:\n")
    display.table(readable(shown(table), list(study.vary)))
    display.say("")
    lines = {"First error": errors.iloc[0]} if len(errors) else {}
    lines |= {"Seeds": no_spread} if no_spread else {}
    units = [STEERING_NOTE] * ("peak_mean" in table)
    units += ["A goal's bounds and values are in kW, and bills in price × kWh."] * (
        "settled" in table
    )
    units += ["Gaps are in kW."] * (not (only_steered(table) or only_goals(table)))
    lines |= {"Units": " ".join(units), "Files": str(out)}
    display.facts(lines | {"Next": f"See it in pictures:\n  {command('report', out)}"})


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
