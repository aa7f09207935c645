"""Running a scenario, with or without a run folder."""

from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path

from threadpoolctl import threadpool_limits

from agent import Agent, Result
from agent.day_log import DayLog
from pfl import InputError, Samples
from pfl.files.samples_file import SampleSource, as_samples
from scenarios.definition.scenario import Scenario, load
from scenarios.definition.tables import without_names
from scenarios.running.breaches import breach_warning
from scenarios.running.home_meters import HomeMeters
from scenarios.running.loop import Loop, Observer, simulation_of, vouched
from scenarios.running.notices import notices
from scenarios.running.simulated_result import qualified
from scenarios.running.unsteered import Played
from scenarios.storage.files import locked, make_folder
from scenarios.storage.folder import RunFolder, resolved
from scenarios.storage.recorder import Recorder


def run(
    scenario: Scenario | str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    history: "SampleSource | None" = None,
    resume: bool = False,
    force: bool = False,
    observer: Observer | None = None,
) -> Result:
    """Probe or steer the scenario's simulated load, and return the result.

    Args:
        scenario: A `Scenario`, its file, or the name of a built-in one.
        out: The run folder. Without it, no file is written.
        history: Earlier days, with power in kW: `pfl.Samples`, a DataFrame or a samples file.
        resume: Whether to continue the run in `out`.
        force: Whether to replace the run in `out`.
        observer: It is called with the name and the fields of each event.

    Raises:
        InputError: For bad input.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    if resume and out is not None and (stored := RunFolder(Path(out))).scenario_file.exists():
        scenario = scenario.with_days_of(stored.scenario())
    scenario.check_simulation()
    if history is not None:
        history = as_samples(history, scenario.periods).priced_in(scenario.settings.price_unit)
        history.check_day_starts(scenario.settings.day_starts)
    # The matrices are small: threads would only contend, and make sums depend on the machine.
    with threadpool_limits(1):
        past = _simulated_history(scenario) if history is None else history
        agent = scenario.agent(past)
        if out is None:
            return _probe(scenario, agent, past, observer)
        folder = RunFolder(Path(out))
        if folder.is_campaign():
            raise InputError(
                f"{folder.path} holds a live campaign's readings. Choose another --out."
            )
        if not (resume or force or folder.can_start(scenario, past)):
            raise _occupied(folder)
        make_folder(folder.path)
        with locked(folder.path, patience=0):
            if resume and folder.scenario_file.exists():
                past = _reopen(folder, scenario, history)
                agent = scenario.agent(past)
            elif force or folder.can_start(scenario, past):
                folder.clear()
                folder.create(scenario, past)
            else:
                raise _occupied(folder)
            with closing(Recorder(folder, scenario, past)) as recorder:
                return _probe(scenario, agent, past, observer, folder, recorder)


def run_for_study(
    scenario: Scenario, played: Played | None, meters: HomeMeters | None = None
) -> tuple[Result, DayLog]:
    """As `run` without a folder. The `meters` get each home's power.

    Nobody watches it begin, so the result also has the warnings that a run gives then.
    """
    scenario.check_simulation()
    with threadpool_limits(1):
        agent = scenario.agent(past := _simulated_history(scenario))
        warnings = _first_warnings(scenario, agent)
        result = _probe(scenario, agent, past, None, played=played, meters=meters)
    return replace(result, warnings=(*warnings, *result.warnings)), agent.log


def _first_warnings(scenario: Scenario, agent: Agent) -> list[str]:
    return list(filter(None, (*notices(scenario), breach_warning(scenario), agent.warning)))


def _simulated_history(scenario: Scenario) -> Samples:
    days = simulation_of(scenario).history() if scenario.calendar else []
    return Samples.of(vouched(days, scenario), scenario.periods)


def _probe(
    scenario: Scenario,
    agent: Agent,
    past: Samples,
    observer: Observer | None,
    folder: RunFolder | None = None,
    recorder: Recorder | None = None,
    played: Played | None = None,
    meters: HomeMeters | None = None,
) -> Result:
    loop = Loop(scenario, agent, recorder, observer, bool(past.covariates or not len(past)))
    if meters:
        meters.fit_to(loop.simulation)
    for warning in _first_warnings(scenario, agent):
        loop.warn(warning)
    loop.run()
    if loop.interrupted:
        if folder and recorder and recorder.caught_up:
            folder.write_result(qualified(agent.result(seconds=0), scenario, agent.log, hurry=True))
        raise KeyboardInterrupt
    result = replace(agent.result(), calendar_days=loop.calendar_days or None)
    result = qualified(result, scenario, agent.log, played=played)
    if folder:
        folder.write_result(result)
    return result


def _occupied(folder: RunFolder) -> InputError:
    if not folder.scenario_file.exists():
        return InputError(f"{folder.path} is not empty and holds no run. Choose another --out.")
    return InputError(
        f"{folder.path} is not empty. Choose another --out, continue its run with --resume, "
        "or replace that run with --force."
    )


def _reopen(folder: RunFolder, scenario: Scenario, history: Samples | None) -> Samples:
    """Check that the run in `folder` is this one, and return its history."""
    stored = folder.scenario()
    old, new = without_names(resolved(stored)), without_names(resolved(scenario))
    for settings in (old, new):
        settings.setdefault("period_hours", 1.0)
        # These only move the end of a run.
        for key in ("max_probes", "tolerance"):
            settings["agent"].pop(key, None)
        settings["agent"].get("goal", {}).pop("tolerance_kw", None)
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key) and key != "description":
            raise InputError(
                f"{folder.path} holds a run that differs in '{key}'. Resume it as it was with "
                f"'pfl-probe run {folder.scenario_file} --out {folder.path} --resume' and any "
                "--plugin that it had, or choose another --out."
            )
    kept = folder.history(scenario.periods)
    if history is not None and history.powers.tolist() != kept.powers.tolist():
        raise InputError(f"{folder.path} began from another history. Leave out --history.")
    return kept
