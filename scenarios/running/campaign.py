"""A live campaign: an agent that is rebuilt from its folder for each step, and stored after it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agent import Agent, Result
from agent.answers.goal import GoalAnswer
from agent.day_log import ClashError, Covariates, DayLog
from agent.day_warnings import about_rounding
from agent.result import plain
from pfl import InputError, Samples, SolverError, Tariff
from pfl.arrays import Floats, finite, profile
from pfl.day import Day, Outlook, as_date, iso_date
from pfl.evidence.kinds import evidence_of
from pfl.formats.dates import in_iso, readings
from scenarios.definition.plugins import PluginFiles, Plugins
from scenarios.definition.scenario import Scenario
from scenarios.running import retries
from scenarios.running.notices import notices
from scenarios.storage.campaign_files import CampaignFiles
from scenarios.storage.files import locked, make_folder, restored_if_refused
from scenarios.storage.folder import RunFolder
from scenarios.storage.question import Question


def tariff_notice(scenario: Scenario, history: Samples) -> str | None:
    """A warning if prices are asked within limits that the history's prices belie."""
    tariff, prices = scenario.tariff, history.prices
    if not len(prices):
        return None
    default = (tariff.floor, tariff.cap) == (Tariff.floor, Tariff.cap)
    if not default or -1 <= prices.min() < 0 < prices.max() <= 1:
        return None
    return (
        f"No tariff was given, so prices are asked between {tariff.floor:g} and {tariff.cap:g}, "
        f"but those so far lie between {prices.min():g} and {prices.max():g}."
    )


class Campaign:
    """`notices` are for the operator, and `refreshed` is the result that this step has stored."""

    def __init__(self, folder: RunFolder, plugins: PluginFiles = ()) -> None:
        self._folder, self.scenario = folder, folder.scenario()
        if self.scenario.load is not None:
            raise InputError(
                f"{folder.path} is a simulated run. Start a live campaign with 'pfl-probe init'."
            )
        if plugins:
            self.scenario = self.scenario.plugged(Plugins.read(plugins))
        self._files = CampaignFiles(folder, self.scenario.periods, self.scenario.tariff.groups)
        self._agent: Agent | None = None
        self.notices: list[str] = []
        self.refreshed: Result | None = None

    @classmethod
    @contextmanager
    def opened(cls, path: Path, plugins: PluginFiles = ()) -> Iterator["Campaign"]:
        """The campaign in `path`, which no other command can touch meanwhile."""
        folder = RunFolder(path)
        folder.scenario()
        record = folder.samples_file, folder.withdrawn_file, folder.unasked_file
        with locked(path), restored_if_refused([*record, folder.pending_file, folder.asked_file]):
            yield cls(folder, plugins)

    @classmethod
    def start(cls, path: Path, scenario: Scenario, history: Samples) -> Result:
        if scenario.load is not None:
            raise InputError("A live campaign has no simulated load. Use 'pfl-probe run' for that.")
        scenario.agent(history)
        # Kept, because later readings may be written with more digits.
        if (
            len(history)
            and scenario.tariff.groups == 1
            and (seen := evidence_of(history).allowance).inferred
        ):
            step = {"resolution_kw": seen.noise.resolution_kw}
            history = replace(history, about=history.about.model_copy(update=step))
        folder = RunFolder(path)
        refusal = InputError(f"{path} is not empty. Name a new folder for a new campaign.")
        if not folder.can_start(scenario, history):
            raise refusal
        make_folder(path)
        with locked(path):
            if not folder.can_start(scenario, history):
                raise refusal
            folder.create(scenario, history)
            return cls(folder).refresh()

    @property
    def agent(self) -> Agent:
        """As the files have it. A step that changes their past has it built anew."""
        if self._agent is None:
            files = self._files
            self._agent = self.scenario.agent(files.samples, len(files.probes), live=True)
            for question in files.pending().questions.values():
                self._agent.reopen(question)
            self._agent.log.unpriced = self._folder.unpriced(self.scenario, files.samples)
        return self._agent

    @property
    def log(self) -> DayLog:
        return self.agent.log

    @property
    def samples(self) -> Samples:
        return self._files.samples

    @property
    def skipped(self) -> list[str]:
        return list(self._files.pending().skipped)

    @property
    def held_back(self) -> list[int]:
        return [int(row) for row in np.flatnonzero(~self.agent.task.believed())]

    def published(self) -> dict[str, list[Day]]:
        """Each date that the campaign has a price for, in order, with a day for each group."""
        pending, log = self._files.pending(), self.log
        dates = {date for date in (log.samples.dates or ())[log.history :] if as_date(date)}
        found = {date: list(map(log.samples.day, log.rows(date))) for date in dates}
        found |= pending.skipped | pending.questions
        return {date: found[date] for date in sorted(found) if found[date]}

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change settings for the rest of the campaign. The samples stay as they are."""
        if not settings:
            return
        changed, files = self.scenario.replace(settings), self._files
        if changed.load is not None or changed.periods != self.scenario.periods:
            raise InputError("A campaign keeps its periods and has no load. Start another.")
        if changed.tariff.groups != files.groups and (
            len(files.samples) or files.pending().questions
        ):
            raise InputError("A campaign keeps its groups once it has a day. Start another.")
        self._folder.check_price_unit(changed)
        has_days = len(files.probes) or files.pending().questions
        if has_days and changed.clock.day_starts != self.scenario.clock.day_starts:
            self.notices.append(
                f"The days so far were priced from hour {self.scenario.clock.day_starts:g}, "
                "and are now read as starting at another. Unless that mends a slip, start a new "
                "campaign."
            )
        changed.agent(files.samples[:0])
        self._folder.write_settings(changed, files.samples.about)
        self.notices += [new for new in notices(changed) if new not in notices(self.scenario)]
        self.scenario, files.groups, self._agent = changed, changed.tariff.groups, None

    def ask(
        self,
        around: ArrayLike | None = None,
        date: str = "",
        covariates: Covariates = None,
        base: ArrayLike | None = None,
    ) -> list[Day]:
        """The open day of each group, or none. An open question supplies what is not given."""
        agent, files = self.agent, self._files
        if around is not None:
            around = self.scenario.tariff.repeated(
                finite(around, "--around"), self.scenario.periods
            )
            around = profile(around, self.scenario.periods, "--around")
            agent.log.check_market_is_wanted()
        outlook = self._with_base(agent.log.outlook(date or None, around, covariates, base))
        if files.groups > 1 and not date:
            raise InputError("With several groups, give --date, which joins their readings.")
        question, pending = files.question(), files.pending()
        if published := pending.skipped.get(outlook.date):
            return published
        if not date and question and question.samples == len(files.samples):
            outlook = Outlook(**question.day.known() | outlook.known())
            # A user's function may answer otherwise when it is asked again.
            has_function, tariff = self.scenario.settings.agent.has_function, self.scenario.tariff
            if has_function and tariff.around(outlook.market).allows(question.day.price):
                agent.reopen([question.day])
        if outlook.date in pending.questions:
            self._note_changes(pending.questions[outlook.date][0], outlook)
        elif self.scenario.tariff.band is not None and outlook.market is None:
            self._check_nothing_is_left_to_ask()
            return []
        else:
            outlook = self._with_stand_in_base(outlook)
        days = agent.question(outlook)
        if days and (notice := tariff_notice(self.scenario, files.history)):
            self.notices.append(f"{notice} {self._how_to_set_the_tariff()}")
        self.notices += agent.warnings
        if days and date:
            is_skipped = outlook.date in pending.skipped
            (pending.skipped if is_skipped else pending.questions)[outlook.date] = days
            files.write_pending(replace(pending, undone=None))
            if is_skipped:
                agent.withdraw_question(outlook.date)
        self._refresh_after_asking(is_for_another_base=not days and outlook.base is not None)
        if days and not date:
            files.write_question(Question(days[0], len(files.samples), plain(agent.target)))
        return days

    def tell(
        self,
        power: ArrayLike,
        price: ArrayLike | None = None,
        date: str = "",
        *,
        around: ArrayLike | None = None,
        covariates: Covariates = None,
        base: ArrayLike | None = None,
        group: int | None = None,
        trust: bool = False,
    ) -> bool:
        """Store a day's reading durably. Returns False if this step had already been stored.

        Only with `trust` does a date that was skipped get a reading.
        """
        if (iso := self._meant(date)) in self.skipped:
            self._reopen_skipped(iso, trust)
        log, answered = self.log, None
        given = log.outlook(None, around, covariates, base)
        if price is not None:
            self._check_within_tariff(finite(price, "--price"))
        if iso in log.open:
            given = replace(given, date=iso)
        elif log.groups > 1:
            if not date:
                raise InputError("With several groups, give --date, which joins their readings.")
            given = self._with_base(replace(given, date=iso_date(iso, "--date")))
        else:
            if group not in (None, 1):
                raise InputError("This campaign has one group. Leave out --group.")
            power = profile(power, log.periods, "--power")
            price = None if price is None else profile(price, log.periods, "--price")
            if retries.is_retry(self._files, log, date, price, power):
                return False
            given, answered = (
                self._with_base(replace(given, date=date)),
                self._take_up_question(price),
            )
        try:
            days = log.answer(price, power, given, group)
        except ClashError as error:
            undo = f"pfl-probe undo {self._folder.path} --date {iso}"
            raise InputError(f"{error} To correct it, run '{undo}' first.") from None
        self.record([replace(day, reading_trusted=int(trust)) for day in days])
        if answered and days:
            day = replace(answered.day, price=days[0].price, power=days[0].power)
            self._files.write_question(replace(answered, day=day))
        return bool(days)

    def record(self, days: list[Day]) -> None:
        """Store checked `days`, of one date or of several."""
        if not days:
            return
        agent = self.agent
        for date in dict.fromkeys(day.date for day in days):
            agent.record([day for day in days if day.date == date], asked=True)
        self._files.append(days)
        agent.log.unpriced = self._folder.unpriced(self.scenario, self._files.samples)
        if agent.log.was_rounded:
            self.change({"tariff.step": agent.log.tariff.step})
            self.notices.append(about_rounding(agent.log.tariff))

    def revise(self, days: Mapping[int, Day]) -> None:
        """Put these days in the place of some stored rows."""
        if days:
            self._files.revise(days)
            self._agent = None

    def keep_unasked(self, totals: Mapping[str, Day]) -> None:
        """Keep the metered `totals` of those dates that come after the first published price."""
        first = next(iter(self.published()), None)
        later = {date: day for date, day in totals.items() if first and date > first}
        if later and self.scenario.settings.agent.steers:
            self._folder.write_unasked(self._folder.unasked(self.scenario.periods) | later)
            self._agent = None

    def trust(self, dates: Sequence[str]) -> list[str]:
        """Vouch for the readings of these `dates` or, without any, for the last that is held back.

        Returns the days that were held back until now.
        """
        samples, held = self.log.samples, self.held_back
        if dates:
            rows = [row for date in dates for row in self._rows_of(date)]
        else:
            rows = self._rows_of(samples.label(held[-1])) if held else []
        if not rows:
            lack = f"{dates[0]} has no reading" if dates else "No reading is held back"
            raise InputError(
                f"{lack}, so there is nothing to trust. Give --power, or check --date."
            )
        self._files.trust(rows)
        self._agent = None
        return list(dict.fromkeys(samples.label(row) for row in rows if row in held))

    def skip(self, date: str) -> bool:
        """Close a date for good, and withdraw any reading. Returns False for a repeat."""
        date, files = iso_date(self._meant(date), "--date"), self._files
        pending, rows = files.pending(), self._rows_of(date)
        if date in pending.skipped and not rows:
            return False
        days = pending.questions.pop(date, None) or self._as_asked(rows)
        pending.skipped[date] = days or pending.skipped.get(date, [])
        files.write_pending(replace(pending, undone=None))
        if rows:
            files.withdraw(rows)
            files.remove(rows)
        unasked = self._folder.unasked(self.scenario.periods)
        if unasked.pop(date, None) is not None:
            self._folder.write_unasked(unasked)
        self._agent = None
        return True

    def undo(self, number: int | None = None, date: str = "") -> Samples | None:
        """Move a day, by default the last, to `withdrawn.csv`, and ask its price again.

        Returns None if this repeats the step before it, as a retry does.
        """
        files = self._files
        if (number := self._day_to_undo(number, date)) is None:
            return None
        rows = np.flatnonzero(self.log.samples.day_numbers + 1 == number).tolist()
        taken, days, left = (
            files.samples[rows],
            self._as_asked(rows),
            len(files.samples) - len(rows),
        )
        files.withdraw(rows)
        if files.groups > 1 or (files.is_dated and as_date(days[0].date)):
            pending = files.pending()
            questions = ({days[0].date: days} if days else {}) | pending.questions
            files.write_pending(replace(pending, questions=questions, undone=[number, left]))
        else:
            files.write_question(Question(replace(days[0], date=""), left, None, number))
        files.remove(rows)
        self._agent = None
        return taken

    def refresh(self) -> Result:
        """Bring the round log and the result up to date with the samples."""
        self.refreshed = result = self.agent.result()
        self._files.write_result(result, self.scenario.tariff)
        return result

    def _refresh_after_asking(self, is_for_another_base: bool) -> None:
        """Only if the result is out of date. Its failure must not hold up the price."""
        listed = (self._folder.result() or {}).get("pending", [])
        is_current = self._folder.result_is_current() and listed == list(self.agent.pending)
        try:
            if is_for_another_base or not is_current:
                self.refresh()
        except SolverError as error:
            self.notices.append(f"The result could not be brought up to date: {error}")

    def _check_nothing_is_left_to_ask(self) -> None:
        settings, goal = self.scenario.settings.agent, GoalAnswer.of(self.agent.result(seconds=0))
        if not (goal and goal.settled) or settings.steers or settings.watch:
            raise InputError(
                "tariff.band needs the day's market price. Give it as --around 1,2,… or as "
                "--around with a prices file."
            )

    def _take_up_question(self, price: Floats | None) -> Question | None:
        """Open the question without a date, if any waits. Returns it if that `price` answers it."""
        question = self._files.question()
        if question is None or question.answer(self._files.samples) is not None:
            return None
        if retries.answers(question, price, self.log):
            self.log.reopen([question.day])
            return question
        # Another price was published on that day, and the one asked is still to come.
        self.log.reopen([Day(price=question.day.price, **question.day.known())])
        return None

    def _day_to_undo(self, number: int | None, date: str) -> int | None:
        """Its number from 1; None if it has just been taken back."""
        files, numbers = self._files, self.log.samples.day_numbers + 1
        question, pending = files.question(), files.pending()
        if date:
            rows, _ = files.ledger.dated(date)
            if not rows and in_iso([date])[0] in pending.questions:
                return None
            if len(rows) != 1:
                raise InputError(
                    f"{date} has no sample. Check it against {self._folder.samples_file}."
                )
            return int(numbers[rows[0]])
        undone, left = pending.undone or (
            (question.undone, question.samples) if question else (0, 0)
        )
        if undone and left == len(numbers) and number in (None, undone):
            return None
        if number is None and len(numbers):
            number = int(numbers[-1])
        if number not in numbers:
            most = numbers.max(initial=0)
            raise InputError(f"There is no such sample: the campaign has {most}, numbered from 1.")
        return number

    def _as_asked(self, rows: list[int]) -> list[Day]:
        """The question behind a day's `rows`. A day that only some groups told has none."""
        days = [self.log.samples.day(row).without_reading() for row in rows]
        return sorted(days, key=lambda day: day.group) if len(days) == self.log.groups else []

    def _meant(self, date: str) -> str:
        """The ISO date among the campaign's that `date` spells, if there is just one."""
        log, skipped = self.log, self.skipped
        spelt = [d for (d,) in readings([date]) if d in log.open or log.has(d) or d in skipped]
        return spelt[0] if len(spelt) == 1 else in_iso([date])[0]

    def _rows_of(self, date: str) -> list[int]:
        """By its date, or by the label "sample 12" of one that has none."""
        samples = self._files.samples
        labelled = [row for row in range(len(samples)) if samples.label(row) == date]
        return self.log.rows(self._meant(date)) or labelled

    def _reopen_skipped(self, date: str, trust: bool) -> None:
        if not trust:
            raise InputError(
                f"{date} was closed with --skip. To store a reading all the same, add --trust."
            )
        pending = self._files.pending()
        if days := pending.skipped.pop(date):
            pending.questions[date] = days
        self._files.write_pending(pending)
        self._agent = None

    def _note_changes(self, asked: Day, outlook: Outlook) -> None:
        if not asked.agrees_with(outlook):
            self.notices.append(
                f"{asked.date} is open already, so its price stays as it was asked, although the "
                "market price, the base or the covariates are now different."
            )

    def _with_base(self, outlook: Outlook) -> Outlook:
        bases = self.scenario.bases
        if outlook.base is not None or not bases:
            return outlook
        return replace(outlook, base=bases.find(in_iso([outlook.date])[0]))

    def _with_stand_in_base(self, outlook: Outlook) -> Outlook:
        """Where the base file lacks the date, steering goes on, and a proof does not."""
        if outlook.base is not None or not self.scenario.bases:
            return outlook
        lack = f"The base file has no row for {outlook.date or 'a day without --date'}."
        remedy = "Give the day's base with --base, or a newer file with --set agent.goal.base=FILE."
        if not (self.scenario.settings.agent.steers and outlook.date):
            raise InputError(f"{lack} {remedy}")
        self.notices.append(f"{lack} Its nearest day in season stands in. {remedy}")
        return replace(outlook, base=self.scenario.bases.on(outlook.date, 0))

    def _check_within_tariff(self, price: Floats) -> None:
        tariff = self.scenario.tariff
        if price.min() < tariff.floor or price.max() > tariff.cap:
            self.notices.append(
                f"That price, from {price.min():g} to {price.max():g}, is beyond the tariff, "
                f"{tariff.floor:g} to {tariff.cap:g}. If it is a slip or in another unit, run "
                f"'pfl-probe undo {self._folder.path}'. {self._how_to_set_the_tariff()}"
            )

    def _how_to_set_the_tariff(self) -> str:
        return (
            f"To give your tariff's limits, run 'pfl-probe ask {self._folder.path} "
            "--set tariff.floor=… --set tariff.cap=…'."
        )
