"""Real downloads give the days that they are known to hold."""

import pytest

from environment.exports import import_days
from pfl.errors import InputError

OCTOPUS = {"price_column": "import", "timezone": "Europe/London"}
LONDON = {"meter_column": "mean_flex", "unit": "kWh"}


@pytest.mark.parametrize(
    ("prices", "meter", "options", "shape", "first_power"),
    [
        ("smard_2024", None, {}, (364, 24), None),
        ("entsoe_2025", None, {}, (8, 96), None),
        ("nordpool_2019", None, {"price_column": "sys"}, (12, 24), None),
        ("octopus_prices_2023", "octopus_meter_2023", OCTOPUS, (16, 48), 0.11),
        (None, "green_button_2024", {"timezone": "America/Los_Angeles"}, (4, 96), None),
        (None, "china_load_gbk", {}, (59, 96), 244033.7682),
        ("london_2013", "london_2013", LONDON, (365, 48), 0.2104),
    ],
)
def test_real_exports_give_their_whole_days(shared, prices, meter, options, shape, first_power):
    paths = [name and shared / "exports" / f"{name}.csv" for name in (prices, meter)]
    found = import_days(*paths, **options)
    assert (len(found.days.dates), found.periods) == shape
    if first_power:
        assert found.days.powers[0, 0] == pytest.approx(first_power)


def test_real_exports_are_not_guessed_at(shared):
    with pytest.raises(InputError, match="--price-column one of 'SYS'"):
        import_days(shared / "exports/nordpool_2019.csv")
    with pytest.raises(InputError, match="--unit"):
        import_days(meter=shared / "exports/london_2013.csv", meter_column="mean_flex")
