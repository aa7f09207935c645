"""The guide's daily script through two months of bad luck: on how many days does it publish?"""

import argparse
import datetime
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from tests.trials.daily_job import FAULTS, problems, run

DAYS = 61
# Each has a change of the clocks in it.
STARTS = datetime.date(2026, 3, 1), datetime.date(2026, 10, 1)


def plan_of(seed: int) -> list[tuple[str, ...]]:
    """Every fault on a day of its own, and four lost downloads in a row."""
    rng, plan = np.random.default_rng(seed), [()] * DAYS
    days = 3 + 4 * rng.permutation(len(FAULTS))
    for day, fault in zip(days, FAULTS, strict=True):
        plan[day] = (fault,)
    plan[50:54] = [("lost download",)] * 4
    return plan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    rows = []
    for seed in range(parser.parse_args().seeds):
        with tempfile.TemporaryDirectory() as folder:
            outcomes = list(run(Path(folder), STARTS[seed % 2], plan_of(seed), seed))
        published = sum(day.hours_priced == day.hours for day in outcomes)
        found = problems(outcomes)
        rows.append({"from": str(outcomes[0].date), "days": DAYS, "published": published})
        rows[-1]["problems"] = "\n".join(found) or "none"
    print_table(rows)


if __name__ == "__main__":
    main()
