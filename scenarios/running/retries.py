"""Whether a `tell` repeats one that is stored, where no open date says which day it is for.

A command may be run again after a crash, and must then store nothing twice.
"""

from agent.day_log import DayLog
from pfl import InputError
from pfl.arrays import Floats, alike
from scenarios.storage.campaign_files import CampaignFiles
from scenarios.storage.ledger import Ledger
from scenarios.storage.question import Question


def answers(question: Question, price: Floats | None, log: DayLog) -> bool:
    """Whether a reading at that `price` is the one that the open `question` waits for."""
    asked = question.day.price
    return price is None or bool(alike(price, asked)) or bool(log.rounded_tariff(asked, price))


def is_retry(
    files: CampaignFiles, log: DayLog, label: str, price: Floats | None, power: Floats
) -> bool:
    """Raises InputError if the step cannot be a new day, and yet differs from the stored one."""
    samples, question = files.samples, files.question()
    answer = question.answer(samples) if question else None

    def is_stored_in(row: int) -> bool:
        # Without a price, the row's own is meant: a later `ask` may have moved on.
        same_price = price is None or alike(samples.prices[row], price)
        return bool(same_price and alike(samples.powers[row], power))

    def check(row: int, clash: str) -> bool:
        if is_stored_in(row):
            return True
        raise InputError(
            f"{clash}, with other values. To correct it, run 'pfl-probe undo {files.folder.path} "
            f"--sample {row + 1}' first. For a new day, run 'pfl-probe ask' or give --price."
        )

    rows, is_certain = files.ledger.dated(label)
    for row in rows:
        if is_certain or is_stored_in(row):
            return check(row, f"{label} already has a sample")
    is_open = question is not None and answer is None
    if price is None:
        _check_price_is_known(files, log, label, question, is_open)
        return answer is not None and check(answer, "The price last asked already has a reading")
    if label or (question and is_open and answers(question, price, log)):
        return False
    return any(map(is_stored_in, files.probes))


def _check_price_is_known(
    files: CampaignFiles, log: DayLog, label: str, question: Question | None, is_open: bool
) -> None:
    if label and Ledger(files.logged).dated(label)[0]:
        raise InputError(
            f"{label} had a sample, which is no longer in samples.csv, so the open question is "
            f"not its price. Give that with --price; {files.folder.rounds_file} has it."
        )
    if log.open_dates and not is_open:
        raise InputError(
            f"Give --date as one of the open dates, {', '.join(log.open_dates)}, or give --price."
        )
    if question is None:
        raise InputError("No price has been asked. Run 'pfl-probe ask', or give --price.")
