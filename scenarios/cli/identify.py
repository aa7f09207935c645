"""The commands that fit a physical model and predict with it."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from scenarios.cli.options import (
    Covariates,
    First,
    Force,
    Json,
    SamplesFile,
    check_target,
    example,
    numbers,
)

app = Typer()

Model = StrEnum("Model", ["population", "batteries"])
Norm = StrEnum("Norm", ["l1", "l2"])
Method = StrEnum("Method", ["auto", "kkt"])
Bounds = StrEnum("Bounds", ["constant", "varying"])


@app.command(
    epilog=example(
        "fit days.csv --out model.toml", "fit days.csv --retention 1,0.95 --out model.toml"
    )
)
def fit(
    file: SamplesFile,
    out: Annotated[Path, Option(metavar="MODEL.toml", help="Where to write the model.")],
    model: Annotated[
        Model | None, Option(help="Many standard devices, or a few batteries. Default: chosen.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="PNG", help="Draw the last days, metered and predicted.")
    ] = None,
    retention: Annotated[str | None, Option(metavar="1,0.95", help="One for each battery.")] = None,
    batteries: Annotated[int | None, Option(metavar="N", help="Fit their retentions too.")] = None,
    bounds: Annotated[
        Bounds | None, Option(help="Whether bounds vary by period. Default: they may.")
    ] = None,
    first: First = None,
    covariates: Covariates = None,
    norm: Annotated[
        Norm | None,
        Option(help="The loss: ℓ1, or squared ℓ2. Default: chosen, but l1 with --retention."),
    ] = None,
    losses: Annotated[
        bool | None,
        Option(
            "--losses/--no-losses",
            help="Fit efficiency, wear and other costs. Default: chosen, but not with --retention.",
        ),
    ] = None,
    method: Annotated[Method, Option(help="kkt is the paper's MILP.")] = Method.auto,
    effort: Annotated[
        float, Option(metavar="FACTOR", help="Scales the most work that the search may do.")
    ] = 1,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="A last resort. Default: 1000, but 100 for kkt."),
    ] = None,
    period_hours: Annotated[
        float | None, Option(metavar="H", help="Default: as imported, or else min(1, 24/T).")
    ] = None,
    meter_noise: Annotated[
        float, Option(metavar="SHARE", help="Relative standard deviation, to test the prior.")
    ] = 0,
    meter_noise_kw: Annotated[float, Option(metavar="KW", help="The same, absolute.")] = 0,
    seed: Annotated[int, Option(metavar="N", help="Of the search.")] = 0,
    as_json: Json = False,
) -> None:
    """Fit a few batteries, or a population of devices, to samples. By default it chooses."""
    import pfl
    from environment.exports.covariates import covariates_of
    from pfl.clock import Clock, unknown_length_warning
    from pfl.files.samples_file import read_days, samples_in
    from pfl.fitting.covariates import complete
    from scenarios.cli import display, fit_display
    from scenarios.storage.model_file import check_replaceable, write_model

    days = read_days(file)
    whole = samples_in(days, file)
    samples = whole[:first]
    hours = period_hours or days.about.period_hours or 24 / whole.periods
    clock = Clock(whole.periods, hours, days.about.day_starts or 0.0)
    known = covariates_of(covariates, days, clock, first=first, warn=display.note)
    check_replaceable(out)
    if plot:
        from scenarios.reports import fit_plot

        fit_plot.check_replaceable(plot, out)
    with display.working(f"Fitting {file}") as progress:
        found = pfl.fit(
            samples,
            covariates=known if covariates else None,
            model=model and model.value,
            progress=progress,
            retention=None if retention is None else numbers(retention, "--retention"),
            batteries=batteries,
            bounds=bounds and bounds.value,
            norm=norm and norm.value,
            losses=losses,
            method=method.value,
            effort=effort,
            time_limit=time_limit,
            period_hours=period_hours,
            meter_noise=meter_noise,
            meter_noise_kw=meter_noise_kw,
            seed=seed,
        )
    write_model(out, found, samples.about.price_unit)
    if plot:
        fit_plot.write_plot(plot, found, samples, known or complete(samples.covariates))
    for warning in found.warnings:
        display.note(warning)
    if as_json:
        display.record(found.to_dict())
    else:
        # Only the data sheet's kWh rest on it, so a script is not disturbed.
        if samples.periods < 24 and not (period_hours or samples.about.period_hours):
            display.note(unknown_length_warning(samples.periods) or "")
        fit_display.show(found, out, plot)


@app.command(
    epilog=example("predict model.toml prices.csv", "predict runs/paper prices.csv --out power.csv")
)
def predict(
    source: Annotated[Path, Argument(metavar="MODEL_OR_DIR", help="A model file or a run folder.")],
    file: Annotated[Path, Argument(metavar="PRICES.csv", help="Prices, with or without power.")],
    covariates: Covariates = None,
    out: Annotated[
        Path | None, Option(metavar="CSV", help="Write the responses as samples, with their band.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Give a model's responses, or a run folder's cost brackets."""
    from scenarios.cli import display, forecast_display
    from scenarios.running.forecast import forecast
    from scenarios.storage.files import make_folder, replace_file

    if out:
        check_target(out, [source], force)
    with display.working(f"Predicting {file}"):
        found = forecast(source, file, covariates)
    if found.breach:
        display.note(found.breach)
    if covariates and not (found.model and found.model.covariates):
        display.note(f"{source} uses no covariates, so {covariates} changes nothing.")
    if out:
        make_folder(out.parent)
        replace_file(out, found.to_csv())
    if as_json:
        display.record(found.to_dict())
    else:
        forecast_display.show(found, out)
