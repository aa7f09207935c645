"""From bytes to a table: wrappers, encodings, standard formats, and what is refused by name."""

import bz2
import gzip
import io
import json
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from environment.exports import import_days
from pfl.errors import InputError
from pfl.files.covariates_file import as_covariates
from pfl.files.samples_file import read_samples
from pfl.formats import wrappers
from pfl.formats.dates import readings
from pfl.formats.text import number, read_text
from tests.helpers import ROOT

CASES = ROOT / "tests" / "cases" / "exports"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
MIDNIGHT = datetime(2024, 6, 17, tzinfo=UTC)
TIMES = [MIDNIGHT + timedelta(hours=hour) for hour in range(48)]
VALUES = [1.001 + hour * 7 % 24 for hour in range(48)]
SAMPLES = b"price_1,price_2,power_1,power_2\n1,2,3,4\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "download"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def powers(path, **options):
    return import_days(meter=path, **options).days.powers.ravel()


def prices(path, **options):
    return import_days(prices=path, **options).days.prices.ravel()


@pytest.mark.parametrize("wrap", [bytes, gzip.compress, lambda data: zipped({"a/b.dat": data})])
@pytest.mark.parametrize(
    "name",
    [
        *("nem12.csv", "green_button.xml", "solaredge.json"),
        *("omie_daily.txt", "prices.csv.gz", "jepx_shift_jis.csv"),
    ],
)
def test_a_case_gives_its_expected_values_whatever_its_name_and_wrapper(saved, name, wrap):
    case = EXPECTED[name]
    flags, given = case["options"][::2], case["options"][1::2]
    options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags, given, strict=True)}
    options[flags[0][2:]] = saved(wrap((CASES / name).read_bytes()))
    days = import_days(**options).days
    found = days.prices if days.powers is None else days.powers
    assert (days.dates[0], found.shape) == (case["first_date"], (case["days"], case["periods"]))
    assert found[0] == pytest.approx(case.get("first_day_prices") or case["first_day_powers_kw"])


def test_a_samples_file_is_found_among_the_litter_of_a_zip(saved):
    files = {"__MACOSX/._s.csv": "x", ".DS_Store": "x", "README.txt": "x", "s.csv": SAMPLES}
    assert read_samples(saved(zipped(files))).powers.tolist() == [[3, 4]]


@pytest.mark.parametrize("wrap", [gzip.compress, lambda data: zipped({"s.csv": data})])
def test_the_size_limit_holds_for_what_is_unpacked(saved, monkeypatch, wrap):
    monkeypatch.setattr(wrappers, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_samples(saved(wrap(SAMPLES * 100)))


def tarred():
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return data.getvalue()


REFUSALS = {
    "'a.csv', 'b.csv'. Unpack": zipped({"a.csv": SAMPLES, "b.csv": SAMPLES}),
    "empty archive": zipped({}),
    "damaged or encrypted": gzip.compress(SAMPLES)[:-9],
    ".xls": b"\xd0\xcf\x11\xe0\0",
    ".ods": zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}),
    "PDF": zipped({"bill.pdf": "%PDF-1.7"}),
    "Parquet": b"PAR1\x15\x04",
    "7z": b"7z\xbc\xaf\x27\x1c",
    "RAR": b"Rar!\x1a\x07",
    "bzip2": bz2.compress(SAMPLES),
    "tar archive": tarred(),
    "HTML": "\n<!DOCTYPE html><html><p>Log in",
    "Its values are: none": '<?xml version="1.0"?><GL_MarketDocument/>',
    "Its values are: 'one'": "<readings>\n<one/></readings>",
    "entities": '<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>',
    "which ReadingType": "<feed><ReadingType/><ReadingType/><IntervalReading/></feed>",
    "damaged XML": '<?xml version="1.0"?><feed>',
    "damaged JSON": '{"values": [',
    "Its lists are: 'codes' (2 entries)": '{"error": "expired", "codes": [1, 2]}',
    "NEM13": "100,NEM13,202406200000,A,B\n250,NMI1\n900\n",
}


@pytest.mark.parametrize("words", REFUSALS)
def test_what_is_not_read_is_named(saved, words):
    with pytest.raises(InputError) as refusal:
        powers(saved(REFUSALS[words]))
    assert words in str(refusal.value).partition("download")[2]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((text, "cp932") for text in ("日時,単価", "コマ", "ｴﾘｱﾌﾟﾗｲｽ東京", "年月日,使用量")),
        *((text, "gbk") for text in ("时间,电价", "日期,负荷", "用电量")),
        *((text, "cp1252") for text in ("Zählerstände", "“A”B l’d’x", "Größe–x", "€uro ÅÄ")),
    ],
)
def test_code_pages_are_told_apart(saved, text, encoding):
    assert read_text(saved(f"{text}\n1,2\n".encode(encoding))) == f"{text}\n1,2\n"


def channel(suffix, value, minutes=30, unit="kWh", nmi="N1", flag="A", days=(17, 18), made=1):
    values = ",".join([str(value)] * (1440 // minutes))
    records = (f"300,202406{day},{values},{flag},,,2024070100000{made},\n" for day in days)
    return f"200,{nmi},E1B1,1,{suffix},,M1,{unit},{minutes},\n" + "".join(records)


def nem12(*parts):
    return f"100,NEM12,202407010000,A,B\n{''.join(parts)}900\n"


def test_nem12_channels_meet_at_one_interval_and_unit(saved):
    parts = channel("E1", 100, 5, "WH"), channel("B1", 0.25, 15), channel("Q1", 9, 15, "kvarh")
    path = saved(nem12(*parts, "500,O,S01,20240701000000,\n"))
    assert powers(path, meter_column="import") == pytest.approx([1.2] * 192)
    assert powers(path, meter_column="export") == pytest.approx([1.0] * 192)


def test_nem12_null_intervals_are_holes(saved):
    parts = (
        channel("E1", 0, flag="N", days=[15]),
        channel("E1", 1, flag="V", days=[16]) + "400,1,47,A,,\n400,48,48,N,,\n",
        channel("E1", 1, flag="V", days=[17]) + "400,1,40,A,,\n",
        channel("E1", 1, flag="V", days=[18]) + "400,1,40,A,,\n400,41,48,F14,,\n",
    )
    assert import_days(meter=saved(nem12(*parts))).days.dates == ("2024-06-18",)


def test_nem12_is_in_market_time(saved):
    path = saved(nem12(channel("E1", 1, days=[17]), channel("E1", 2, days=[18])))
    assert powers(path, timezone="Australia/Perth").tolist() == [2] * 44 + [4] * 4


@pytest.mark.parametrize(
    "options", [{}, {"subtract": "B1"}, {"add": ["E1", "E2"], "subtract": "B1"}]
)
def test_nem12_channels_of_one_direction_are_summed(saved, options):
    path = saved(nem12(channel("E1", 3), channel("E2", 2), channel("B1", 1)))
    np.testing.assert_allclose(import_days(meter=path, **options).days.powers, 8)


def test_nem12_meters_are_chosen_and_a_revision_wins(saved):
    path = saved(nem12(channel("E1", 3, made=2), channel("E1", 1), channel("E1", 2, nmi="N2")))
    with pytest.raises(InputError, match="--where 'NMI id=N1'"):
        powers(path)
    assert set(powers(path, where={"NMI": "N1"})) == {6}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (nem12(channel("E1", 1, 15).replace(",15,", ",30,")), "line 3: the NEM12 record"),
        (nem12(channel("E1", 1).replace(",30,", ",15,")), "line 3: the NEM12 record"),
        (nem12(channel("E1", 1), channel("E1", 2)), "lines 3 and 6"),
        (channel("E1", 1), "stops before"),
    ],
    ids=["long", "short", "twice", "cut"],
)
def test_damaged_nem12_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        powers(saved(text))


def green_button(*series, linked=True):
    """Each series is a usage point, its service, a reading type, a length and a value."""

    def entry(content, **links):
        tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
        return f"<entry>{tags * linked}<content>{content}</content></entry>\n"

    points, kinds, blocks = {}, [], []
    for i, (point, service, kind, length, value) in enumerate(series):
        category = f"<e:ServiceCategory><e:kind>{service}</e:kind></e:ServiceCategory>"
        points[point] = entry(f"<e:UsagePoint>{category}</e:UsagePoint>", self=f"/U/{point}")
        fields = "".join(f"<e:{tag}>{text}</e:{tag}>" for tag, text in kind.items())
        kinds.append(entry(f"<e:ReadingType>{fields}</e:ReadingType>", self=f"/T/{i}"))
        found = "".join(
            f"<e:IntervalReading><e:cost>77</e:cost><e:timePeriod><e:duration>{length}"
            f"</e:duration><e:start>{int(MIDNIGHT.timestamp()) + start}</e:start></e:timePeriod>"
            f"<e:value>{value}</e:value></e:IntervalReading>"
            for start in range(0, 86_400, length)
        )
        blocks.append(
            entry("<e:MeterReading/>", self=f"/U/{point}/M/{i}", related=f"/T/{i}")
            + entry(f"<e:IntervalBlock>{found}</e:IntervalBlock>", up=f"/U/{point}/M/{i}/B")
        )
    return f'<feed xmlns:e="espi">{"".join([*blocks, *kinds[::-1], *points.values()])}</feed>'


FORWARD = {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": -3}
REVERSE = {"uom": 72, "flowDirection": 19}


@pytest.mark.parametrize("exported", [500, -500])
def test_green_button_follows_its_links(saved, exported):
    text = green_button(
        (1, 1, FORWARD, 3600, 9),
        (10, 0, FORWARD, 86_400, 9),
        (10, 0, FORWARD, 900, 308_500),
        (10, 0, REVERSE, 3600, exported),
        (10, 0, FORWARD | {"uom": 73}, 3600, 9),
    )
    assert powers(saved(text), meter_column="import") == pytest.approx([1.234] * 24)
    assert powers(saved(text), meter_column="export") == pytest.approx([0.5] * 24)


@pytest.mark.parametrize(
    ("series", "linked", "words"),
    [
        ([(1, 1, {"uom": 169}, 3600, 1)], True, "without electricity"),
        ([(1, 0, FORWARD, 3600, 1), (1, 0, REVERSE, 86_400, 1)], True, "totals of the export"),
        ([(1, 0, FORWARD, 3600, 1), (1, 0, REVERSE, 3600, 1)], False, "no link says"),
        ([(1, 0, FORWARD, 3600, 1), (1, 0, FORWARD, 3600, 2)], True, "several series"),
        ([(1, 0, FORWARD, 3600, 1), (2, 0, FORWARD, 3600, 2)], True, "usage point id=2"),
        ([(1, 0, {}, 3600, 1)], True, "--unit"),
    ],
)
def test_green_button_is_not_guessed_at(saved, series, linked, words):
    with pytest.raises(InputError, match=words):
        powers(saved(green_button(*series, linked=linked)))


def entries(time, value, spell=datetime.isoformat, **more):
    return [{time: spell(t), value: v, **more} for t, v in zip(TIMES, VALUES, strict=True)]


def milliseconds(time):
    return int(time.timestamp() * 1000)


def by_day(start):
    hours = [{"time": f"{hour:02}:00", "kW": VALUES[start + hour]} for hour in range(24)]
    return {"date": f"{TIMES[start]:%Y-%m-%d}", "total": 5, "hours": hours}


METERS = {
    "newest first": ({"results": entries("interval_start", "consumption")[::-1]}, {"unit": "kWh"}),
    "own unit": ([*entries("from", "consumption", consumptionUnit="kWh", cost=3)], {}),
    "pairs": ({"unit": "kW", "data": [[*e.values()] for e in entries("t", "v", milliseconds)]}, {}),
    "by time": ({"unit": "kW", "load": {e["t"]: e["v"] for e in entries("t", "v")}}, {}),
    "by day": ({"days": [by_day(0), by_day(24)]}, {}),
    "named lists": (
        {
            "unit": "kWh",
            "alerts": [{"created": "2024-06-17 03:12", "level": 2}],
            "meters": [
                {"type": "Production", "values": entries("date", "value")[30:]},
                {"type": "Purchased", "values": entries("date", "value")},
            ],
        },
        {"meter_column": "Purchased"},
    ),
}
PRICES = {
    "epoch": (
        {"data": entries("start_timestamp", "marketprice", milliseconds, unit="Eur/MWh")},
        {},
    ),
    "two days": (
        {"homes": [{"today": (both := entries("startsAt", "total"))[:24], "tomorrow": both[24:]}]},
        {},
    ),
    "areas": (
        {
            "records": entries("HourUTC", "SpotPriceEUR", PriceArea="DK1")
            + [e | {"SpotPriceEUR": 0} for e in entries("HourUTC", "SpotPriceEUR", PriceArea="DK2")]
        },
        {"where": {"PriceArea": "DK1"}},
    ),
    "parallel": (
        {"unix_seconds": [t.timestamp() for t in TIMES], "price": VALUES, "unit": "EUR / MWh"},
        {},
    ),
    "parallel below": (
        {"time": [*map(str, TIMES)], "series": [{"name": "Spot price", "data": VALUES}]},
        {},
    ),
}


@pytest.mark.parametrize("shape", [*METERS, *PRICES])
def test_json_of_many_shapes(saved, shape):
    document, options = (METERS | PRICES)[shape]
    read = powers if shape in METERS else prices
    assert read(saved(json.dumps(document)), **options) == pytest.approx(VALUES)


def test_json_lines_with_a_null(saved):
    lines = entries("time", "kW")
    lines[3]["kW"] = None
    assert powers(saved("\n".join(map(json.dumps, lines)))) == pytest.approx(VALUES[24:])


def test_json_is_not_read_past_a_factor_or_a_second_series(saved):
    with pytest.raises(InputError, match="scaled"):
        powers(saved(json.dumps({"unit": "W", "scale": 10, "v": entries("time", "value")})))
    lists = [entries("time", "kW"), [entry | {"kW": 0} for entry in entries("time", "kW")]]
    with pytest.raises(InputError, match="different values"):
        powers(saved(json.dumps(lists)))


def test_day_reports_in_quarters_end_to_end(saved):
    quarters = ";".join(f"H{hour}Q{part}" for hour in range(1, 25) for part in range(1, 5))
    text = "".join(
        f"Issued;16/06/2024\nMarket;{day}/06/2024\n;{quarters};\n"
        f"Price (EUR/MWh);{';'.join(f'{day},{i:02}' for i in range(96))};\n"
        for day in (17, 18)
    )
    assert prices(saved(text)) == pytest.approx([d + i / 100 for d in (17, 18) for i in range(96)])


def test_entsoe_prices_repeat_only_where_the_curve_says_so(saved):
    points = "".join(
        f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
        for at, price in ((1, 5.125), (4, -2))
    )
    text = (
        "<Publication_MarketDocument><TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType><Period>"
        "<timeInterval><start>2024-06-16T22:00Z</start><end>2024-06-17T22:00Z</end></timeInterval>"
        f"<resolution>PT60M</resolution>{points}</Period></TimeSeries></Publication_MarketDocument>"
    )
    assert prices(saved(text), timezone="Europe/Berlin").tolist() == [5.125] * 3 + [-2] * 21
    with pytest.raises(InputError, match="no whole day"):
        prices(saved(text.replace("A03", "A01")), timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("(0.3875)", -0.3875), ("5-", -5), ("$0.095", 0.095), ("1,200.5 €", 1200.5)],
        *[(cell, -5) for cell in ("-$5", "$-5", "($5)", "$(5)", "5- €")],
        *[(cell, None) for cell in ("5 MW", "(-5)", "-5-", "-$-5", "$", "(5", "5%", "1-2")],
    ],
)
def test_amounts(cell, value):
    assert number(cell, ".") == value


def test_samples_and_covariates_take_amounts_but_no_units(saved):
    samples = read_samples(saved("price_1,price_2,power_1,power_2\n$0.095,(0.3875),5-,1\n"))
    assert np.hstack([samples.prices, samples.powers]).tolist() == [[0.095, -0.3875, -5, 1]]
    assert as_covariates(saved("gas\n$2.5\n(1)\n"), (2, 2))["gas"].tolist() == [[2.5], [-1]]
    with pytest.raises(InputError, match="power_1 is '5 MW'"):
        read_samples(saved("price_1,power_1\n1,5 MW\n"))


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        *[(cell, ["2026-03-01"]) for cell in ("01.03.26", "So, 1. März 2026", "46082", "20260301")],
        ("3/1/2026 12:00 AM", ["2026-01-03", "2026-03-01"]),
        ("26-03-01", ["2001-03-26", "2026-03-01"]),
        *[(label, [label]) for label in ("2026-03-01 14:00", "day 1", "30.02.2026", "")],
    ],
)
def test_days_are_read_as_the_importer_reads_them(cell, days):
    assert readings([cell]) == [[day] for day in days]
