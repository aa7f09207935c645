"""Customers are summed as numpy sums them, and nobody's hole shrinks a sum or costs its day."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from environment.exports import import_days
from pfl.errors import InputError
from pfl.files.samples_file import read_samples
from tests.environment.exports.meters import HOUR, START, check

POWER = np.random.default_rng(0).uniform(0.1, 3, (40, 72)).round(2)


def rows(count=5, row="H{c},{t},{v}"):
    return [
        row.format(c=c, t=START + i * HOUR, v=v)
        for c in range(count)
        for i, v in enumerate(POWER[c])
    ]


@pytest.mark.parametrize(
    "order", [list, reversed, lambda own: sorted(own, key=lambda row: row.split(";")[1])]
)
def test_a_large_file_is_summed_in_any_order(write, order):
    lines = [row.replace(".", ",") for row in order(rows(40, "H{c};{t};{v};ok"))]
    path = write("Title", "customer;time;kWh;status", *lines, "Total;;1;")
    assert path.stat().st_size > 1 << 16
    found = check(path, POWER.sum(axis=0), sum_over="customer")
    assert found.understood["meter"].rows == POWER.size
    assert found.days.about.resolution_kw == pytest.approx(40 * 0.01)


@pytest.mark.parametrize("customer", [0, 3])
@pytest.mark.parametrize(
    "hole", [None, ",ok", "-9999,ok", "65535,ok", "-1,ok", "n/a,ok", "0,missing"]
)
def test_a_small_hole_is_filled_from_its_neighbours(write, customer, hole):
    lines, place = rows(row="H{c},{t},{v},ok"), 72 * customer + 30
    lines[place : place + 1] = [f"H{customer},{START + 30 * HOUR},{hole}"] * bool(hole)
    expected = POWER[:5].copy()
    expected[customer, 30] = filled = POWER[customer, [29, 31]].mean()
    found = import_days(meter=write("customer,time,kWh,status", *lines), sum_over="customer")
    assert found.days.powers.ravel() == pytest.approx(expected.sum(axis=0), abs=0.006)
    share = pytest.approx(filled / expected[:, 24:48].sum(), rel=0.02)
    assert found.days.columns["filled_share"].ravel().tolist() == [0, share, 0]
    assert "filled in on 1 day" in " ".join(found.understood["meter"].warnings)


def without(lines, customers, hours):
    gone = {72 * customer + hour for customer in customers for hour in hours}
    return [line for place, line in enumerate(lines) if place not in gone]


def test_every_customer_may_have_a_hole_of_its_own(write):
    lines = [line for place, line in enumerate(rows(8)) if place % 72 != 26 + 2 * (place // 72)]
    expected = POWER[:8].copy()
    for customer in range(8):
        hour = 26 + 2 * customer
        expected[customer, hour] = POWER[customer, [hour - 1, hour + 1]].mean()
    found = import_days(meter=write("customer,time,kWh", *lines), sum_over="customer")
    assert found.days.powers.ravel() == pytest.approx(expected.sum(axis=0), abs=0.006)


@pytest.mark.parametrize("hours", [range(30, 31), range(71, 72)])
def test_an_hour_that_nobody_metered_costs_its_day(write, hours):
    lines = without(rows(), range(5), hours)
    found = import_days(meter=write("customer,time,kWh", *lines), sum_over="customer")
    assert list(found.left_out) == [f"{START + hours[0] * HOUR:%F}"]


@pytest.mark.parametrize("hours", [range(24, 48), range(28, 40)])
def test_a_lost_day_is_filled_only_for_a_small_part_of_the_group(write, hours):
    large = write("customer,time,kWh", *without(rows(20), [3], hours))
    expected = POWER[:20].copy()
    expected[3, 24:48] = POWER[3, :24]
    found = check(large, expected.sum(axis=0), sum_over="customer")
    assert found.days.columns["filled_share"][1] == pytest.approx(0.05, abs=0.02)
    small = write("customer,time,kWh", *without(rows(4), [3], hours))
    found = import_days(meter=small, sum_over="customer")
    assert found.left_out["2024-01-16"].startswith("customer 'H3': ")


@pytest.mark.parametrize(("hours", "said"), [(range(24), "joined"), (range(24, 72), "left")])
def test_a_customer_may_join_or_leave_within_a_download(write, hours, said):
    expected = POWER[:5].copy()
    expected[2, hours] = 0
    path = write("customer,time,kWh", *without(rows(), [2], hours))
    (warning,) = check(path, expected.sum(axis=0), sum_over="customer").understood["meter"].warnings
    assert ("'H2'" in warning, said in warning) == (True, True)


def test_a_meter_whose_rows_are_all_blank_counts_as_gone(write):
    lines = rows(4) + [f"H4,{START + hour * HOUR}," for hour in range(72)]
    check(write("customer,time,kWh", *lines), POWER[:4].sum(axis=0), sum_over="customer")


def test_a_download_of_one_day_survives_a_long_hole(write):
    lines = without(rows(20), range(20), range(24, 72))
    del lines[30:34]
    expected = np.delete(POWER[:20, :24], 1, axis=0).mean(axis=0) * 20
    check(write("customer,time,kWh", *lines), expected, sum_over="customer")


def test_a_row_that_is_repeated_costs_nothing(write):
    check(
        write("customer,time,kWh", *rows(), rows()[100]), POWER[:5].sum(axis=0), sum_over="customer"
    )


def test_a_download_that_was_cut_short_is_not_taken_for_customers_who_left(write):
    path = write("customer,time,kWh", *without(rows(), [1, 2, 3], range(24, 72)))
    assert import_days(meter=path, sum_over="customer").days.dates == ("2024-01-15",)


def test_customers_may_differ_in_unit_interval_and_export(write):
    lines = rows(4, "H{c},{t},import,{v},kWh") + [
        f"H1,{START + i * HOUR},export,0.5,kWh" for i in range(72)
    ]
    lines += [f"X,{START + i * HOUR / 2},import,100,Wh" for i in range(144)]
    path = write("customer,time,kind,value,unit", *lines)
    found = check(path, POWER[:4].sum(axis=0) - 0.3, sum_over="customer")
    assert "no values of 'export', which is taken as 0" in found.understood["meter"].warnings[0]


def test_the_hour_that_comes_twice_costs_only_its_day(write):
    times = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")
    lines = [f"H{c},{time:%F %R},{i % 5 + c}" for c in range(4) for i, time in enumerate(times)]
    found = check(
        write("customer,time,kW", *lines), np.r_[0:24, 49:73] % 5 * 4 + 6, sum_over="customer"
    )
    assert found.left_out == {"2024-10-27": "clock change"}


def test_groups_get_a_row_each_and_the_recipe_finds_their_file(cli, write):
    write("customer,time,kWh", *rows())
    Path("prices.csv").write_text("\n".join(["time,price", *rows(1, "{t},{v}")]))
    Path("groups.csv").write_text("customer,group\nH0,2\nH1,1\nH2,1\nH3,2\nH4,1")
    command = "import --prices prices.csv --meter export.csv --force --out days.csv"
    for options in (
        "--sum-over customer --groups groups.csv --save-recipe a/r.toml",
        "--recipe a/r.toml",
    ):
        assert "3 whole days of 24 periods for 2 groups" in cli(f"{command} {options}").out
        samples = read_samples("days.csv")
        assert samples.groups.tolist() == [1, 2] * 3
        np.testing.assert_allclose(samples.powers[::2].ravel(), POWER[[1, 2, 4]].sum(axis=0))
        np.testing.assert_allclose(samples.powers[1::2].ravel(), POWER[[0, 3]].sum(axis=0))
        np.testing.assert_allclose(samples.prices[1::2].ravel(), POWER[0])
    assert '"../groups.csv"' in Path("a/r.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("H0,1\nH1,1\nH2,2", "export.csv lacks 'H2'"),
        ("H0,1\nH1,3", "no customer in group 2"),
        ("H0,1\nH1,north", "line 2"),
        ("H0,1\nH0,2", "each customer once"),
    ],
)
def test_the_groups_must_suit_the_customers(write, tmp_path, text, said):
    (tmp_path / "groups.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        check(
            write("customer,time,kWh", *rows(2)),
            sum_over="customer",
            groups=tmp_path / "groups.csv",
        )


@pytest.mark.parametrize(
    ("text", "said"),
    [("H0,1", "groups.csv lacks 'H1'"), ("H0,1\nH1,1\nH2,1", "export.csv lacks 'H2'")],
)
def test_a_customer_who_is_new_or_gone_gets_a_warning(write, tmp_path, text, said):
    (tmp_path / "groups.csv").write_text(text)
    path = write("customer,time,kWh", *rows(2))
    found = check(path, POWER[:2].sum(axis=0), sum_over="customer", groups=tmp_path / "groups.csv")
    assert said in found.understood["meter"].warnings[0]


def test_a_later_download_may_lack_some_customers_but_not_many(write, tmp_path):
    found = import_days(meter=write("customer,time,kWh", *rows()), sum_over="customer")
    (recipe := tmp_path / "r.toml").write_text(found.recipe_text(), "utf-8")
    fewer = import_days(meter=write("customer,time,kWh", *rows(4)), recipe=recipe)
    assert "4 customers, where the recipe has 5" in fewer.understood["meter"].warnings[0]
    with pytest.raises(InputError, match="2 customers, where the recipe has 5"):
        import_days(meter=write("customer,time,kWh", *rows(2)), recipe=recipe)


@pytest.mark.parametrize(
    "text",
    [
        "a,2\nb,1",
        "Kunde;Gruppe\na;2\nb;1",
        "Our groups\n\nGroup,,Customer\n2,,a\n1,,b",
        "street,customer,group\nElm,a,2\nElm,b,1",
    ],
)
def test_a_file_of_groups_may_have_titles_and_other_columns(tmp_path, text):
    rows = [f"2026-01-05 {h:02}:00,{c},{v}" for h in range(24) for c, v in (("a", 3), ("b", 5))]
    (meter := tmp_path / "meter.csv").write_text("\n".join(["time,id,kW", *rows]))
    (groups := tmp_path / "groups.csv").write_text(text)
    assert import_days(meter=meter, sum_over="id", groups=groups).days.powers[:, 0].tolist() == [
        5,
        3,
    ]
    (empty := tmp_path / "recipe.toml").touch()
    with pytest.raises(InputError, match="empty"):
        import_days(meter=meter, recipe=empty)
