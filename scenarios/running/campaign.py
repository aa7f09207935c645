"""A live campaign: a run folder without a load, advanced by one process a step."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agent import Agent, Result
from agent.agent import rounding_notice
from agent.result import plain
from pfl import InputError, Samples, Tariff
from pfl.arrays import Floats, profile
from pfl.evidence.kinds import evidence_of
from pfl.files.samples_file import Days
from pfl.limits import MAX_SAMPLES
from scenarios.definition.scenario import Scenario
from scenarios.running.notices import notices
from scenarios.storage.files import locked, make_folder, replace_file
from scenarios.storage.folder import RunFolder
from scenarios.storage.ledger import Ledger, alike
from scenarios.storage.question import Question
from scenarios.storage.recorder import event_lines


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
        if len(history) and (seen := evidence_of(history).allowance).inferred:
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

    def ask(self, around: ArrayLike | None = None) -> Floats | None:
        """Under a band, `around` is the market price; by default that of the open question."""
        agent = self._agent()
        if around is not None:
            around = profile(around, self.periods, "--around")
        elif self._scenario.tariff.band is not None:
            question = self._question()
            if question and question.samples == len(self.samples):
                around = question.market
            if around is None:
                settled = (agent.result(seconds=0).goal or {}).get("settled")
                if settled and not self._scenario.settings.agent.watch:
                    return None
                raise InputError(
                    "tariff.band needs the day's market price. Give it as --around 1,2,… or as "
                    "--around with a prices file."
                )
        price = agent.ask(around)
        if price is not None and (notice := tariff_notice(self._scenario, self._history)):
            self.notices.append(f"{notice} {self._how_to_set_the_tariff()}")
        if not self._folder.result_is_current():
            self.refresh(agent)
        if price is not None:
            target, market = plain(agent.target), plain(agent.market)
            self._remember(Question(price.tolist(), len(self.samples), target, market=market))
        return price

    def tell(self, power: ArrayLike, price: ArrayLike | None = None, date: str = "") -> bool:
        """Store a sample durably. Returns False if this step had already been stored."""
        periods = self._scenario.periods
        power = profile(power, periods, "--power")
        question = self._question()
        answer = question.answer(self.samples) if question else None
        if price is None:
            if question is None:
                raise InputError("No price has been asked. Run 'pfl-probe ask', or give --price.")
            told = Samples(np.array([question.price]), power[None], (date,))
        else:
            told = Samples(profile(price, periods, "--price")[None], power[None], (date,))
            self._check_within_tariff(told.prices[0])
            if question and answer is None:
                question = self._as_published(question, told.prices[0])
        awaited = question and answer is None and alike(told.prices[0], np.array(question.price))
        rows, certain = self._ledger.dated(date)
        for row in rows:
            # A later `ask` may have moved on, so the day's own price is meant.
            meant = Samples(self.samples.prices[[row]], told.powers) if price is None else told
            if certain or self._same(meant, row):
                return self._repeated(meant, row, f"{date} already has a sample")
        if price is None and date and Ledger(self._logged()).dated(date)[0]:
            raise InputError(
                f"{date} had a sample, which is no longer in samples.csv, so the open question is "
                f"not its price. Give that with --price; {self._folder.rounds_file} has it."
            )
        if price is None and answer is not None:
            return self._repeated(told, answer, "The price last asked already has a reading")
        if not (date or awaited) and any(self._same(told, k) for k in self._probes()):
            return False
        if len(self.samples) >= MAX_SAMPLES:
            raise InputError(f"The campaign is full at {MAX_SAMPLES:,} samples. Start another.")
        self._store(self._ledger + Ledger(told))
        if question and awaited:
            self._remember(replace(question, power=power.tolist()))
        return True

    def undo(self, number: int | None = None) -> Samples | None:
        """Move a sample, by default the last, to `withdrawn.csv`, and ask its price again.

        Returns None if this repeats the step before it, as a retry does.
        """
        count, folder, question = len(self.samples), self._folder, self._question()
        if (
            question
            and question.undone
            and question.samples == count
            and number in (None, question.undone)
        ):
            return None
        index = (count if number is None else number) - 1
        if not 0 <= index < count:
            raise InputError(f"There is no such sample: the campaign has {count}, numbered from 1.")
        taken, withdrawn = self.samples[[index]], replace(self._ledger[[index]], remarks=())
        if folder.withdrawn_file.exists():
            withdrawn = Ledger.read(folder.withdrawn_file, taken.periods) + withdrawn
        withdrawn.write(folder.withdrawn_file)
        market = self._markets().get(index)
        self._remember(Question(taken.prices[0].tolist(), count - 1, None, index + 1, market))
        if index < len(self._history) and self._same(self._history[[index]], index):
            self._history = self._history[:index] + self._history[index + 1 :]
            replace_file(folder.history_file, Days.of(self._history).to_csv())
        self._store(self._ledger[[row for row in range(count) if row != index]])
        return taken

    def refresh(self, agent: Agent | None = None) -> Result:
        """Bring the round log and the result up to date with the samples."""
        result = (agent or self._agent()).result()
        replace_file(self._folder.rounds_file, event_lines(self._events(result.changes)))
        self._folder.write_result(result)
        return result

    def _as_published(self, question: Question, price: Floats) -> Question:
        """If `price` is the question's price rounded, go on with that step."""
        tariff = self._scenario.tariff.as_published(
            np.array(question.price), price, self.samples.prices
        )
        if tariff is None:
            return question
        self.change({"tariff.step": tariff.step})
        self.notices.append(rounding_notice(tariff))
        self._remember(question := replace(question, price=price.tolist()))
        return question

    def _agent(self) -> Agent:
        return self._scenario.agent(self.samples, probes=len(self._probes()), live=True)

    def _probes(self) -> range:
        return range(len(self._history), len(self.samples))

    def _store(self, ledger: Ledger) -> None:
        ledger.write(self._folder.samples_file)
        self._ledger = ledger

    def _logged(self) -> Samples:
        """The probes with all their digits, as the round log has them."""
        periods = self._scenario.periods
        rounds = [
            event for event in self._folder.events() if len(event.get("power", ())) == periods
        ]
        prices, powers = (
            np.reshape([event[key] for event in rounds], (-1, periods))
            for key in ("price", "power")
        )
        return Samples(prices, powers, tuple(event.get("date", "") for event in rounds))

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

    def _same(self, told: Samples, index: int) -> bool:
        return bool(
            alike(self.samples.prices[index], told.prices[0])
            and alike(self.samples.powers[index], told.powers[0])
        )

    def _repeated(self, told: Samples, index: int, clash: str) -> bool:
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
            targets.setdefault(tuple(question.price), question.target)
        prices, powers = self.samples.prices.tolist(), self.samples.powers.tolist()
        markets = self._markets()
        for number, index in enumerate(self._probes(), 1):
            when = {"day": number, "time": 24.0 * number}
            sample: dict[str, Any] = {"price": prices[index], "power": powers[index]}
            sample["target"] = targets.get(tuple(prices[index]))
            if self.samples.dates and self.samples.dates[index]:
                sample["date"] = self.samples.dates[index]
            if self._scenario.tariff.band is not None or markets[index]:
                sample["market"] = markets[index]
            yield "round", when | {"round": number} | sample
            if index + 1 in changes:
                yield "change", when | {"sample": index + 1}

    def _markets(self) -> dict[int, list[float] | None]:
        """Each probe's market price, from the round log or, for the newest, from its question."""
        # Matched by their values, because `undo` renumbers the rounds.
        logged: dict[tuple[float, ...], list[Any]] = {}
        for event in self._folder.events():
            if event.get("market"):
                logged.setdefault((*event["price"], *event["power"]), []).append(event["market"])
        markets = {}
        for index in self._probes():
            found = logged.get((*self.samples.prices[index], *self.samples.powers[index]))
            markets[index] = found.pop(0) if found else None
        if (question := self._question()) and question.market:
            answer = question.answer(self.samples)
            markets[question.samples if answer is None else answer] = question.market
        return markets

    def _question(self) -> Question | None:
        return Question.read(self._folder.asked_file, self.periods)

    def _remember(self, question: Question) -> None:
        question.write(self._folder.asked_file)
