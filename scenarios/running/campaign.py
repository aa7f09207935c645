"""A live campaign: a run folder without a load, advanced by one process a step."""

from collections import Counter
from collections.abc import Iterator, Mapping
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
from pfl import InputError, Samples, Tariff
from pfl.arrays import Floats, alike, finite, profile
from pfl.day import Day, Outlook, as_date, iso_date
from pfl.evidence.kinds import evidence_of
from pfl.files.dates import in_iso, readings
from pfl.files.samples_file import Days
from pfl.limits import MAX_SAMPLES
from scenarios.definition.scenario import Scenario
from scenarios.running.notices import notices
from scenarios.storage.files import locked, make_folder, replace_file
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
        ledger = Ledger.read(folder.samples_file, periods)
        self._ledger = ledger.restored(self._history + self._logged())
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
        with locked(path):
            yield cls(folder)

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
        question = self._question()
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
            raise InputError(
                f"The base file has no row for {date or 'a day without --date'}. Give the day's "
                "base with --base, or a newer file with --set agent.goal.base=FILE."
            )
        days, known = agent.question(outlook), self._pending().questions
        if days and (notice := tariff_notice(self._scenario, self._history)):
            self.notices.append(f"{notice} {self._how_to_set_the_tariff()}")
        if days and date:
            Pending(known | {outlook.date: days}).write(self._folder.pending_file)
        listed = (self._folder.result() or {}).get("pending", [])
        other_base = not days and outlook.base is not None
        if other_base or not self._folder.result_is_current() or listed != list(agent.pending):
            self.refresh(agent)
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
    ) -> bool:
        """Store a day's reading durably. Returns False if this step had already been stored."""
        log = self.log()
        spelt = [day for (day,) in readings([date]) if day in log.open or log.has(day)]
        iso = spelt[0] if len(spelt) == 1 else in_iso([date])[0]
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
        self.store(days, {})
        return bool(days)

    def store(self, days: list[Day], revised: Mapping[int, Floats]) -> None:
        """Add checked `days`, and give some samples another power. Their old rows are withdrawn."""
        if revised:
            self._withdraw(list(revised))
            powers = self.samples.powers.copy()
            powers[list(revised)] = list(revised.values())
            self._store(replace(self._ledger, samples=replace(self.samples, powers=powers)))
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
        if price is None and date and Ledger(self._logged()).dated(date)[0]:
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
        log.check_covariates(day)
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
        days = sorted(map(taken.day, range(len(rows))), key=lambda day: day.group)
        days = [replace(day, power=None) for day in days]
        if self._scenario.tariff.groups > 1 or (
            folder.pending_file.exists() and as_date(days[0].date)
        ):
            # A day that was told for some groups, and never asked, has no price for the others.
            whole = len(days) == self._scenario.tariff.groups
            questions = ({days[0].date: days} if whole else {}) | pending.questions
            Pending(questions, [number, count - len(rows)]).write(folder.pending_file)
        else:
            self._remember(Question(replace(days[0], date=""), count - 1, None, number))
        past = [row for row in rows if row < len(self._history)]
        if past and self._same(self._history.day(past[0]), past[0]):
            self._history = self._history[[r for r in range(len(self._history)) if r not in past]]
            replace_file(folder.history_file, Days.of(self._history).to_csv())
        self._store(self._ledger[[row for row in range(count) if row not in rows]])
        return taken

    def refresh(self, agent: Agent | None = None) -> Result:
        """Bring the round log and the result up to date with the samples."""
        self.refreshed = result = (agent or self._agent()).result()
        replace_file(self._folder.rounds_file, event_lines(self._events(result.changes)))
        self._folder.write_result(result)
        return result

    def _as_published(self, question: Question, price: Floats) -> Question:
        """If `price` is the question's price rounded, go on with that step."""
        tariff = self._scenario.tariff.as_published(question.day.price, price, self.samples.prices)
        if tariff is None:
            return question
        self.change({"tariff.step": tariff.step})
        self.notices.append(rounding_notice(tariff))
        self._remember(question := replace(question, day=replace(question.day, price=price)))
        return question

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
        return Pending(questions, last)

    def _probes(self) -> range:
        return range(len(self._history), len(self.samples))

    def _withdraw(self, rows: list[int]) -> None:
        file, withdrawn = self._folder.withdrawn_file, replace(self._ledger[rows], remarks=())
        (Ledger.read(file, self.periods) + withdrawn if file.exists() else withdrawn).write(file)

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
