"""A campaign's files. `samples.csv` is the record, and is replaced whole; the rest follow it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from agent import Result
from pfl import InputError, Samples, Tariff
from pfl.arrays import alike
from pfl.day import Day, as_date
from pfl.files.samples_file import Days
from pfl.formats.dates import in_iso
from pfl.limits import MAX_SAMPLES
from scenarios.storage.files import replace_file
from scenarios.storage.folder import RunFolder
from scenarios.storage.ledger import Ledger
from scenarios.storage.question import Pending, Question
from scenarios.storage.recorder import event_lines, round_fields


class CampaignFiles:
    """`logged` are the probes with all their digits, as the round log had them at the start."""

    def __init__(self, folder: RunFolder, periods: int, groups: int) -> None:
        self.folder, self._periods, self.groups = folder, periods, groups
        self.history = folder.history(periods)
        rounds = (event for event in folder.events() if len(event.get("power", ())) == periods)
        self.logged = Samples.of(list(map(Day.from_dict, rounds)), periods)
        self.ledger = Ledger.read(folder.samples_file, periods).restored(self.history + self.logged)
        self._reopen_deleted_dates()

    @property
    def samples(self) -> Samples:
        return self.ledger.samples

    @property
    def probes(self) -> range:
        """The rows that follow the history."""
        return range(len(self.history), len(self.samples))

    def question(self) -> Question | None:
        return Question.read(self.folder.asked_file, self._periods)

    def write_question(self, question: Question) -> None:
        question.write(self.folder.asked_file)

    def pending(self) -> Pending:
        """Without the dates that the samples have answered since."""
        stored = Pending.read(self.folder.pending_file)
        told = Counter(in_iso(self.samples.dates or ()) if stored.questions else ())
        questions = {
            date: days for date, days in stored.questions.items() if told[date] < self.groups
        }
        last = stored.undone if stored.undone and stored.undone[1] == len(self.samples) else None
        return replace(stored, questions=questions, undone=last)

    def write_pending(self, pending: Pending) -> None:
        pending.write(self.folder.pending_file)

    @property
    def is_dated(self) -> bool:
        """Whether prices are asked by their dates."""
        return self.groups > 1 or self.folder.pending_file.exists()

    def append(self, days: list[Day]) -> None:
        if len(self.samples) + len(days) > MAX_SAMPLES:
            raise InputError(f"The campaign is full at {MAX_SAMPLES:,} samples. Start another.")
        self._write(self.ledger + Ledger(Samples.of(days, self._periods)))
        if self.folder.pending_file.exists():
            self.write_pending(self.pending())

    def trust(self, rows: list[int]) -> None:
        self._write_samples(self.samples.with_values("reading_trusted", rows, 1))

    def revise(self, days: Mapping[int, Day]) -> None:
        """Put these days in the place of some rows, which are withdrawn."""
        rows, count = list(days), len(self.samples)
        self.withdraw(rows)
        order = [count + rows.index(row) if row in days else row for row in range(count)]
        self._write_samples((self.samples + Samples.of([*days.values()], self._periods))[order])

    def withdraw(self, rows: list[int]) -> None:
        """Copy the `rows` to `withdrawn.csv`."""
        file, withdrawn = self.folder.withdrawn_file, replace(self.ledger[rows], remarks=())
        if not file.exists():
            withdrawn.write(file)
        # A step that was cut off may have written them already.
        elif not (earlier := Ledger.read(file, self._periods)).ends_with(withdrawn.samples):
            (earlier + withdrawn).write(file)

    def remove(self, rows: list[int]) -> None:
        history, count = self.history, len(self.samples)
        past = [row for row in rows if row < len(history)]
        if past and alike(history.prices[past[0]], self.samples.prices[past[0]]):
            self.history = history[[row for row in range(len(history)) if row not in past]]
            replace_file(self.folder.history_file, Days.of(self.history).to_csv())
        self._write(self.ledger[[row for row in range(count) if row not in rows]])

    def write_result(self, result: Result, tariff: Tariff) -> None:
        """With the round log, which is written anew."""
        replace_file(self.folder.rounds_file, event_lines(self._events(result.changes, tariff)))
        self.folder.write_result(result)

    def _write_samples(self, samples: Samples) -> None:
        self._write(replace(self.ledger, samples=samples))

    def _write(self, ledger: Ledger) -> None:
        ledger.write(self.folder.samples_file)
        self.ledger = ledger

    def _reopen_deleted_dates(self) -> None:
        """A date whose row was deleted by hand has been published, and must keep its price."""
        if not (self.folder.pending_file.exists() and self.logged.dates):
            return
        pending, told = self.pending(), Counter(in_iso(self.samples.dates or ()))
        known, deleted = pending.questions.keys() | pending.skipped.keys(), {}
        for rows in self.logged.whole_days(self.groups).tolist():
            date = self.logged.dates[rows[0]]
            if as_date(date) and told[date] < self.groups and date not in known:
                deleted[date] = [self.logged.day(row).without_reading() for row in rows]
        if deleted:
            self.write_pending(replace(pending, questions=deleted | pending.questions))

    def _events(
        self, changes: tuple[int, ...], tariff: Tariff
    ) -> Iterator[tuple[str, dict[str, Any]]]:
        events = [event for event in self.folder.events() if "price" in event]
        targets = {tuple(event["price"]): event.get("target") for event in events}
        if question := self.question():
            targets.setdefault(tuple(question.day.price.tolist()), question.target)
        probes = self.samples[len(self.history) :]
        numbers = probes.day_numbers + 1 if self.groups > 1 else range(1, len(probes) + 1)
        for index, number in zip(self.probes, map(int, numbers), strict=True):
            day, when = self.samples.day(index), {"day": number, "time": 24.0 * number}
            fields = round_fields(day, targets.get(tuple(day.price.tolist())), self.groups)
            if tariff.band is not None:
                fields.setdefault("market", None)
            yield "round", when | {"round": number} | fields
            if index + 1 in changes:
                yield "change", when | {"sample": index + 1}
