"""A live campaign: a run folder without a load, advanced by one process a step."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agent import Agent, Result
from agent.agent import rounding_notice
from agent.day_log import ClashError, Covariates, DayLog
from agent.result import plain
from agent.steering.screening import screen
from pfl import InputError, Samples, SolverError, Tariff
from pfl.arrays import Floats, alike, finite, profile
from pfl.day import Day, Outlook, as_date, iso_date
from pfl.evidence.kinds import evidence_of
from pfl.files.dates import in_iso, readings
from pfl.files.samples_file import Days
from pfl.limits import MAX_SAMPLES
from scenarios.definition.scenario import Scenario
from scenarios.running.notices import notices
from scenarios.storage.files import locked, make_folder, replace_file, restored_if_refused
from scenarios.storage.folder import RunFolder
from scenarios.storage.ledger import Ledger
from scenarios.storage.question import Pending, Question
from scenarios.storage.recorder import event_lines, round_fields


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
    """`samples.csv` is the record. It is replaced whole, and the other files follow from it."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._scenario = folder.scenario()
        if self._scenario.load is not None:
            raise InputError(
                f"{folder.path} is a simulated run. Start a live campaign with 'pfl-probe init'."
            )
        periods = self._scenario.periods
        self._history = folder.history(periods)
        self._rounds = self._logged()
        self._ledger = Ledger.read(folder.samples_file, periods).restored(
            self._history + self._rounds
        )
        self._reopen_deleted_dates()
        self.notices: list[str] = []
        self.refreshed: Result | None = None

    @property
    def samples(self) -> Samples:
        return self._ledger.samples

    @classmethod
    @contextmanager
    def opened(cls, path: Path) -> Iterator["Campaign"]:
        """The campaign in `path`, which no other command can touch meanwhile."""
        folder = RunFolder(path)
        folder.scenario()
        record = folder.samples_file, folder.withdrawn_file, folder.unasked_file
        with locked(path), restored_if_refused([*record, folder.pending_file, folder.asked_file]):
            yield cls(folder)

    @classmethod
    def start(cls, path: Path, scenario: Scenario, history: Samples) -> Result:
        if scenario.load is not None:
            raise InputError("A live campaign has no simulated load. Use 'pfl-probe run' for that.")
        history.check_day_starts(scenario.settings.day_starts)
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

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change settings for the rest of the campaign. The samples stay as they are."""
        if not settings:
            return
        changed = self._scenario.replace(settings)
        if changed.load is not None or changed.periods != self._scenario.periods:
            raise InputError("A campaign keeps its periods and has no load. Start another.")
        if changed.tariff.groups != self._scenario.tariff.groups and (
            len(self.samples) or self._pending().questions
        ):
            raise InputError("A campaign keeps its groups once it has a day. Start another.")
        self._folder.check_price_unit(changed)
        changed.agent(self.samples[:0])
        self._folder.write_settings(changed, self.samples.about)
        self.notices += [new for new in notices(changed) if new not in notices(self._scenario)]
        self._scenario = changed

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def periods(self) -> int:
        return self._scenario.periods

    @property
    def steers(self) -> bool:
        return self._scenario.settings.agent.strategy == "steer"

    @property
    def skipped(self) -> list[str]:
        return list(self._pending().skipped)

    def published(self) -> dict[str, list[Day]]:
        """Each date that the campaign has a price for, in order, with a day for each group."""
        pending, log = self._pending(), self.log()
        dates = {date for date in (log.samples.dates or ())[log.history :] if as_date(date)}
        found = {date: list(map(log.samples.day, log.rows(date))) for date in dates}
        found |= pending.skipped | pending.questions
        return {date: found[date] for date in sorted(found) if found[date]}

    def ask(
        self,
        around: ArrayLike | None = None,
        date: str = "",
        covariates: Covariates = None,
        base: ArrayLike | None = None,
    ) -> list[Day]:
        """The open day of each group, or none. An open question supplies what is not given."""
        agent, tariff = self._agent(), self._scenario.tariff
        if around is not None:
            around = profile(around, self.periods, "--around")
            agent.check_market_is_wanted()
        outlook = self._with_base(self.log().outlook(date or None, around, covariates, base))
        if tariff.groups > 1 and not date:
            raise InputError("With several groups, give --date, which joins their readings.")
        question, pending = self._question(), self._pending()
        if published := pending.skipped.get(outlook.date):
            return published
        if not date and question and question.samples == len(self.samples):
            outlook = Outlook(**question.day.known() | outlook.known())
        if outlook.date in agent.pending:
            self._note_changes(agent.question(outlook)[0], outlook)
        elif tariff.band is not None and outlook.market is None:
            result = agent.result(seconds=0)
            settled = (result.goal or {}).get("settled") and not result.steering
            if settled and not self._scenario.settings.agent.watch:
                return []
            raise InputError(
                "tariff.band needs the day's market price. Give it as --around 1,2,… or as "
                "--around with a prices file."
            )
        elif self._scenario.bases and outlook.base is None:
            lack = f"The base file has no row for {date or 'a day without --date'}."
            remedy = (
                "Give the day's base with --base, or a newer file with --set agent.goal.base=FILE."
            )
            if not (self.steers and date):
                raise InputError(f"{lack} {remedy}")
            outlook = replace(outlook, base=self._scenario.bases.on(date, 0))
            self.notices.append(f"{lack} Its nearest day in season stands in. {remedy}")
        days = agent.question(outlook)
        self.notices += agent.warnings
        if days and (notice := tariff_notice(self._scenario, self._history)):
            self.notices.append(f"{notice} {self._how_to_set_the_tariff()}")
        if days and date:
            closed = outlook.date in pending.skipped
            (pending.skipped if closed else pending.questions)[outlook.date] = days
            replace(pending, undone=None).write(self._folder.pending_file)
            if closed:
                agent.withdraw_question(outlook.date)
        listed = (self._folder.result() or {}).get("pending", [])
        other_base = not days and outlook.base is not None
        if other_base or not self._folder.result_is_current() or listed != list(agent.pending):
            try:
                self.refresh(agent)
            except SolverError as error:
                self.notices.append(f"The result could not be brought up to date: {error}")
        if days and not date:
            self._remember(Question(days[0], len(self.samples), plain(agent.target)))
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
        log = self.log()
        given = log.outlook(None, around, covariates, base)
        if price is not None:
            self._check_within_tariff(finite(price, "--price"))
        if iso not in log.open and log.groups == 1:
            if group not in (None, 1):
                raise InputError("This campaign has one group. Leave out --group.")
            return self._tell_in_turn(power, price, replace(given, date=date), log)
        if not date:
            raise InputError("With several groups, give --date, which joins their readings.")
        try:
            given = replace(given, date=iso_date(iso, "--date"))
            days = log.answer(
                price, power, given if iso in log.open else self._with_base(given), group
            )
        except ClashError as error:
            undo = f"pfl-probe undo {self._folder.path} --date {iso}"
            raise InputError(f"{error} To correct it, run '{undo}' first.") from None
        if days and iso in log.open and not self.steers:
            self._notice_rounding(log.open[iso][days[0].group - 1].price, days[0].price)
        self.store(days, {})
        return bool(days)

    def trust(self, dates: Sequence[str]) -> list[str]:
        """Vouch for the readings of these `dates` or, without any, for the last that is held back.

        Returns the days that were held back until now.
        """
        log = self.log()
        held = list(screen(log.samples).faults) if self.steers else []
        rows = (
            [row for date in dates for row in self._rows_of(date)] if dates else sorted(held)[-1:]
        )
        if not rows:
            lack = f"{dates[0]} has no reading" if dates else "No reading is held back"
            raise InputError(
                f"{lack}, so there is nothing to trust. Give --power, or check --date."
            )
        self._store(
            replace(self._ledger, samples=self.samples.with_values("reading_trusted", rows, 1))
        )
        return list(dict.fromkeys(log.samples.label(row) for row in rows if row in held))

    def skip(self, date: str) -> bool:
        """Close a date for good, and withdraw any reading. Returns False for a repeat."""
        date = iso_date(self._meant(date), "--date")
        pending, rows = self._pending(), self._rows_of(date)
        if date in pending.skipped and not rows:
            return False
        days = pending.questions.pop(date, None) or self._as_asked(rows)
        pending.skipped[date] = days or pending.skipped.get(date, [])
        replace(pending, undone=None).write(self._folder.pending_file)
        if rows:
            self._withdraw(rows)
            self._remove(rows)
        unasked = self._folder.unasked(self.periods)
        if unasked.pop(date, None) is not None:
            self._folder.write_unasked(unasked)
        return True

    def keep_unasked(self, totals: Mapping[str, Floats]) -> None:
        """Keep the metered `totals` of those dates that come after the first published price."""
        first = next(iter(self.published()), None)
        if self.steers and first and (later := {d: p for d, p in totals.items() if d > first}):
            self._folder.write_unasked(self._folder.unasked(self.periods) | later)

    def store(self, days: list[Day], revised: Mapping[int, Day]) -> None:
        """Add checked `days`, and give some samples another reading. The old is withdrawn."""
        if revised:
            rows = list(revised)
            self._withdraw(rows)
            powers = self.samples.powers.copy()
            powers[rows] = [day.power for day in revised.values()]
            shares = [day.filled_share for day in revised.values()]
            samples = replace(self.samples, powers=powers).with_values("filled_share", rows, shares)
            samples = samples.with_values("reading_trusted", rows, 0)
            self._store(replace(self._ledger, samples=samples))
        if days:
            self._append(days)
        if self._folder.pending_file.exists():
            self._pending().write(self._folder.pending_file)

    def _tell_in_turn(
        self, power: ArrayLike, price: ArrayLike | None, given: Outlook, log: DayLog
    ) -> bool:
        """For one group, and a day that was not asked by its date."""
        periods, date = self._scenario.periods, given.date
        power = profile(power, periods, "--power")
        question = self._question()
        answer = question.answer(self.samples) if question else None
        if price is not None:
            price = profile(price, periods, "--price")
            if question and answer is None:
                question = self._as_published(question, price)
        rows, certain = self._ledger.dated(date)
        for row in rows:
            # A later `ask` may have moved on, so the day's own price is meant.
            meant = Day(price=self.samples.prices[row] if price is None else price, power=power)
            if certain or self._same(meant, row):
                return self._repeated(meant, row, f"{date} already has a sample")
        if price is None and date and Ledger(self._rounds).dated(date)[0]:
            raise InputError(
                f"{date} had a sample, which is no longer in samples.csv, so the open question is "
                f"not its price. Give that with --price; {self._folder.rounds_file} has it."
            )
        if price is None and log.open and (question is None or answer is not None):
            raise InputError(
                f"Give --date as one of the open dates, {', '.join(log.open)}, or give --price."
            )
        if price is None and question is None:
            raise InputError("No price has been asked. Run 'pfl-probe ask', or give --price.")
        day = question.day if price is None and question else Day(price=np.asarray(price))
        awaited = question and answer is None and alike(day.price, question.day.price)
        if question and answer is None and not awaited:
            day = replace(day, **question.day.known())
        known = question.day if question and awaited else day
        day = replace(known, price=day.price, power=power, **self._with_base(given).known())
        if price is None and answer is not None:
            return self._repeated(day, answer, "The price last asked already has a reading")
        if not (date or awaited) and any(self._same(day, k) for k in self._probes()):
            return False
        self._append([day])
        if question and awaited:
            self._remember(replace(question, day=replace(question.day, power=power)))
        return True

    def undo(self, number: int | None = None, date: str = "") -> Samples | None:
        """Move a day, by default the last, to `withdrawn.csv`, and ask its price again.

        Returns None if this repeats the step before it, as a retry does.
        """
        folder, question, pending = self._folder, self._question(), self._pending()
        numbers, count = self.log().samples.day_numbers + 1, len(self.samples)
        if date:
            rows, _ = self._ledger.dated(date)
            if not rows and in_iso([date])[0] in pending.questions:
                return None
            if len(rows) != 1:
                raise InputError(f"{date} has no sample. Check it against {folder.samples_file}.")
            number = int(numbers[rows[0]])
        last = pending.undone or (question and [question.undone or 0, question.samples])
        if not date and last and last[0] and last[1] == count and number in (None, last[0]):
            return None
        number = int(numbers[-1]) if number is None and count else number
        if not (rows := np.flatnonzero(numbers == number).tolist()):
            most = numbers.max(initial=0)
            raise InputError(f"There is no such sample: the campaign has {most}, numbered from 1.")
        assert number is not None
        taken = self.samples[rows]
        self._withdraw(rows)
        days = self._as_asked(rows)
        if self._scenario.tariff.groups > 1 or (
            folder.pending_file.exists() and as_date(days[0].date)
        ):
            questions = ({days[0].date: days} if days else {}) | pending.questions
            undone = [number, count - len(rows)]
            replace(pending, questions=questions, undone=undone).write(folder.pending_file)
        else:
            self._remember(Question(replace(days[0], date=""), count - 1, None, number))
        self._remove(rows)
        return taken

    def _as_asked(self, rows: list[int]) -> list[Day]:
        """The question behind a day's `rows`. A day that only some groups told has none."""
        days = [self.log().samples.day(row).without_reading() for row in rows]
        whole = len(days) == self._scenario.tariff.groups
        return sorted(days, key=lambda day: day.group) if whole else []

    def _remove(self, rows: list[int]) -> None:
        folder, count = self._folder, len(self.samples)
        past = [row for row in rows if row < len(self._history)]
        if past and alike(self._history.prices[past[0]], self.samples.prices[past[0]]):
            self._history = self._history[[r for r in range(len(self._history)) if r not in past]]
            replace_file(folder.history_file, Days.of(self._history).to_csv())
        self._store(self._ledger[[row for row in range(count) if row not in rows]])

    def refresh(self, agent: Agent | None = None) -> Result:
        """Bring the round log and the result up to date with the samples."""
        self.refreshed = result = (agent or self._agent()).result()
        replace_file(self._folder.rounds_file, event_lines(self._events(result.changes)))
        self._folder.write_result(result)
        return result

    def _as_published(self, question: Question, price: Floats) -> Question:
        """If `price` is the question's price rounded, go on with that step."""
        if self._notice_rounding(question.day.price, price):
            question = replace(question, day=replace(question.day, price=price))
            self._remember(question)
        return question

    def _notice_rounding(self, asked: Floats, published: Floats) -> bool:
        tariff = self._scenario.tariff.as_published(asked, published, self.samples.prices)
        if tariff is not None:
            self.change({"tariff.step": tariff.step})
            self.notices.append(rounding_notice(tariff))
        return tariff is not None

    def _meant(self, date: str) -> str:
        """The ISO date among the campaign's that `date` spells, if there is just one."""
        log, skipped = self.log(), self.skipped
        spelt = [d for (d,) in readings([date]) if d in log.open or log.has(d) or d in skipped]
        return spelt[0] if len(spelt) == 1 else in_iso([date])[0]

    def _rows_of(self, date: str) -> list[int]:
        """By its date, or by the label "sample 12" of one that has none."""
        labelled = [row for row in range(len(self.samples)) if self.samples.label(row) == date]
        return self.log().rows(self._meant(date)) or labelled

    def _reopen_skipped(self, date: str, trust: bool) -> None:
        if not trust:
            raise InputError(
                f"{date} was closed with --skip. To store a reading all the same, add --trust."
            )
        pending = self._pending()
        if days := pending.skipped.pop(date):
            pending.questions[date] = days
        pending.write(self._folder.pending_file)

    def _reopen_deleted_dates(self) -> None:
        """A date whose row was deleted by hand has been published, and must keep its price."""
        file, groups = self._folder.pending_file, self._scenario.tariff.groups
        if not (file.exists() and self._rounds.dates):
            return
        pending, told = self._pending(), Counter(in_iso(self.samples.dates or ()))
        known, deleted = pending.questions.keys() | pending.skipped.keys(), {}
        for rows in self._rounds.whole_days(groups).tolist():
            date = self._rounds.dates[rows[0]]
            if as_date(date) and told[date] < groups and date not in known:
                deleted[date] = [self._rounds.day(row).without_reading() for row in rows]
        if deleted:
            replace(pending, questions=deleted | pending.questions).write(file)

    def _note_changes(self, asked: Day, outlook: Outlook) -> None:
        given = Day(price=asked.price, **outlook.known()).columns()
        if any(not np.array_equal(asked.columns().get(k, []), v) for k, v in given.items()):
            self.notices.append(
                f"{asked.date} is open already, so its price stays as it was asked, although the "
                "market price, the base or the covariates are now different."
            )

    def _with_base(self, outlook: Outlook) -> Outlook:
        bases = self._scenario.bases
        if outlook.base is not None or not bases:
            return outlook
        return replace(outlook, base=bases.find(in_iso([outlook.date])[0]))

    def _agent(self) -> Agent:
        agent = self._scenario.agent(self.samples, probes=len(self._probes()), live=True)
        for question in self._pending().questions.values():
            agent.reopen(question)
        agent.log.unpriced = self._folder.unpriced(self._scenario, self.samples)
        return agent

    def log(self) -> DayLog:
        """The days as the agent would know them, without the cost of its evidence."""
        log = DayLog(self.samples, len(self._probes()), self._scenario.tariff.groups)
        log.open = self._pending().questions
        return log

    def _pending(self) -> Pending:
        """Without the dates that the samples have answered since."""
        stored, groups = Pending.read(self._folder.pending_file), self._scenario.tariff.groups
        told = Counter(in_iso(self.samples.dates or ()) if stored.questions else ())
        questions = {date: days for date, days in stored.questions.items() if told[date] < groups}
        last = stored.undone if stored.undone and stored.undone[1] == len(self.samples) else None
        return replace(stored, questions=questions, undone=last)

    def _probes(self) -> range:
        return range(len(self._history), len(self.samples))

    def _withdraw(self, rows: list[int]) -> None:
        file, withdrawn = self._folder.withdrawn_file, replace(self._ledger[rows], remarks=())
        if not file.exists():
            withdrawn.write(file)
        # A step that was cut off may have written them already.
        elif not (earlier := Ledger.read(file, self.periods)).ends_with(withdrawn.samples):
            (earlier + withdrawn).write(file)

    def _append(self, days: list[Day]) -> None:
        if len(self.samples) + len(days) > MAX_SAMPLES:
            raise InputError(f"The campaign is full at {MAX_SAMPLES:,} samples. Start another.")
        self._store(self._ledger + Ledger(Samples.of(days, self.periods)))

    def _store(self, ledger: Ledger) -> None:
        ledger.write(self._folder.samples_file)
        self._ledger = ledger

    def _logged(self) -> Samples:
        """The probes with all their digits, as the round log has them."""
        rounds = (e for e in self._folder.events() if len(e.get("power", ())) == self.periods)
        return Samples.of(list(map(Day.from_dict, rounds)), self.periods)

    def _check_within_tariff(self, price: Floats) -> None:
        tariff = self._scenario.tariff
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

    def _same(self, told: Day, index: int) -> bool:
        assert told.power is not None
        prices, powers = self.samples.prices, self.samples.powers
        return bool(alike(prices[index], told.price) and alike(powers[index], told.power))

    def _repeated(self, told: Day, index: int, clash: str) -> bool:
        if self._same(told, index):
            return False
        raise InputError(
            f"{clash}, with other values. To correct it, run 'pfl-probe undo {self._folder.path} "
            f"--sample {index + 1}' first. For a new day, run 'pfl-probe ask' or give --price."
        )

    def _events(self, changes: tuple[int, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
        events = [event for event in self._folder.events() if "price" in event]
        targets = {tuple(event["price"]): event.get("target") for event in events}
        if question := self._question():
            targets.setdefault(tuple(question.day.price.tolist()), question.target)
        tariff, past = self._scenario.tariff, len(self._history)
        numbers = self.log().samples[past:].day_numbers + 1
        for index, number in zip(self._probes(), numbers.tolist(), strict=True):
            day, when = self.samples.day(index), {"day": number, "time": 24.0 * number}
            fields = round_fields(day, targets.get(tuple(day.price.tolist())), tariff.groups)
            if tariff.band is not None:
                fields.setdefault("market", None)
            yield "round", when | {"round": number} | fields
            if index + 1 in changes:
                yield "change", when | {"sample": index + 1}

    def _question(self) -> Question | None:
        return Question.read(self._folder.asked_file, self.periods)

    def _remember(self, question: Question) -> None:
        question.write(self._folder.asked_file)
