"""A week of the guide's `daily.sh` with every kind of bad luck. The benchmark runs two months."""

import datetime

import pytest

from pfl import read_samples
from tests.trials.daily_job import FAULTS, problems, run


@pytest.mark.long
def test_the_guides_script_publishes_on_every_day(tmp_path):
    plan = [
        ("watts", "no forecast"),
        ("hole", "kelvin"),
        ("dead meter", "lost download", "solver"),
        ("lost download", "new customer"),
        ("blank cell", "beyond the cap"),
        ("skip",),
        (),
    ]
    assert {fault for day in plan for fault in day} == set(FAULTS)
    outcomes = list(run(tmp_path, datetime.date(2026, 3, 25), plan))
    assert problems(outcomes) == []
    assert [day.hours_priced for day in outcomes] == [24, 24, 24, 24, 23, 24, 24]
    dates = read_samples(tmp_path / "homes" / "samples.csv").dates
    assert ("2026-03-29" in dates, "2026-03-27" in dates) == (True, False)
