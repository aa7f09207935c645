"""The XML in which ENTSO-E publishes prices: periods of numbered points."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from environment.exports.readers.cells import Document, number_cell, time_cell
from environment.exports.readers.xml_tree import LINE
from pfl.errors import InputError
from pfl.formats.text import Row

_PRICE = "price.amount"
_REPEATS_LEFT_OUT = "A03"
# One point may stand for many rows, so a small file could otherwise fill the memory.
_MOST_ROWS_A_POINT = 300
_LABELS = {
    "area": "in_Domain.mRID",
    "sequence": "classificationSequence_AttributeInstanceComponent.position",
    "contract": "contract_MarketAgreement.type",
}


def fits(root: Element) -> bool:
    return root.tag.endswith("MarketDocument") and root.find(f".//Point/{_PRICE}") is not None


def read(path: Path, root: Element) -> Document:
    rows: list[Row] = []
    for series in root.iter("TimeSeries"):
        # Only further auctions need a number.
        labels = [series.findtext(tag, "1" * (name == "sequence")) for name, tag in _LABELS.items()]
        unit = "/".join(
            series.findtext(f"{part}_Unit.name", "") for part in ("currency", "price_Measure")
        )
        for period in series.iter("Period"):
            own = [unit, period.findtext("resolution", ""), *labels]
            try:
                points = _points(period, series.findtext("curveType") == _REPEATS_LEFT_OUT)
                rows += ((line, [*cells, *own]) for line, cells in points)
            except (ValueError, ArithmeticError):
                raise InputError(
                    f"{path}, line {period.get('line')}: the period is not one of numbered prices "
                    "at steps of minutes. Download the prices as CSV."
                ) from None
    header = ["start (UTC)", "end (UTC)", "price", "unit", "resolution", *_LABELS]
    return Document([(1, header), *rows], signs={"price": 1})


def _points(period: Element, repeats: bool) -> Iterator[Row]:
    start, end = (
        int(datetime.fromisoformat(period.findtext(f"timeInterval/{tag}", "")).timestamp())
        for tag in ("start", "end")
    )
    resolution = re.fullmatch(r"PT(\d+)([MH])", period.findtext("resolution", ""))
    step = int(resolution[1]) * (60 if resolution[2] == "M" else 3600) if resolution else 0
    points = {int(point.findtext("position", "")): point for point in period.iter("Point")}
    if (end - start) // step > _MOST_ROWS_A_POINT * len(points):
        raise ValueError
    point = None
    for position, time in enumerate(range(start, end, step), 1):
        point = points.get(position, point if repeats else None)
        if point is not None:
            price = number_cell(float(point.findtext(_PRICE, "")))
            yield int(point.attrib[LINE]), [time_cell(time), time_cell(time + step), price]
