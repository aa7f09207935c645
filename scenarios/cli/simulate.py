"""The commands that play a simulated load."""

from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from scenarios.cli.options import Changes, Force, History, Json, PluginFiles, example

app = Typer()


@app.command(epilog=example("run paper", "run paper --set periods=3 --out three"))
def run(
    source: Annotated[str, Argument(metavar="SCENARIO", help="A TOML file or a built-in name.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. Default: a new one in runs/.")
    ] = None,
    history: History = None,
    resume: Annotated[bool, Option("--resume", help="Continue the run in the folder.")] = False,
    force: Force = False,
    changes: Changes = None,
    plugins: PluginFiles = None,
    as_json: Json = False,
) -> None:
    """Probe or steer a simulated load."""
    import scenarios
    from scenarios.cli import display, results
    from scenarios.definition.overrides import parse_assignments
    from scenarios.running.notices import guessed_length
    from scenarios.storage.folder import RunFolder
    from scenarios.summary import Place

    scenario = scenarios.load(source, plugins=plugins or ()).replace(
        parse_assignments(changes or [])
    )
    if out is None and resume and Path(source).is_dir():
        out = Path(source)
    out = out or _default_folder(scenario.name, resume)
    if warning := guessed_length(scenario):
        display.note(warning)
    steered = scenario.settings.agent.steers
    try:
        with display.probing(scenario.name, scenario.agent().budget, steered) as observer:
            result = scenarios.run(
                scenario, out=out, history=history, resume=resume, force=force, observer=observer
            )
    except KeyboardInterrupt:
        display.note(f"Interrupted. To go on, repeat the command with --out {out} --resume.")
        raise Exit(130) from None
    results.show(result, as_json, Place.of(RunFolder(out)))


@app.command("list", epilog=example("list"))
def list_scenarios(as_json: Json = False) -> None:
    """Show the built-in scenarios and studies."""
    from scenarios.cli import display
    from scenarios.definition.built_in import catalogue, study_catalogue

    rows, studies = catalogue(), study_catalogue()
    if as_json:
        display.record({"scenarios": rows, "studies": studies})
    else:
        display.table(rows)
        display.say("")
        display.table(studies)


def _default_folder(name: str, resume: bool) -> Path:
    """The first free folder for `name` or, to resume, the last one taken."""
    taken = folder = Path("runs", name)
    for number in count(2):
        if not folder.exists():
            break
        taken, folder = folder, Path("runs", f"{name}-{number}")
    return taken if resume else folder
