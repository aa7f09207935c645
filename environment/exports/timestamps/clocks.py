"""Time zones' offsets, and the days on which they change."""

from datetime import UTC, datetime, timedelta, tzinfo

from pfl.formats.stamps import DAY


def _moment(time: int, zone: tzinfo) -> datetime:
    return datetime.min.replace(tzinfo=zone) + timedelta(seconds=time - DAY)


def _offset(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


def offset_at(time: int, zone: tzinfo, fold: int = 0) -> int:
    """The zone's offset when its clock shows `time`."""
    return _offset(_moment(time, zone).replace(fold=fold))


def name_at(time: int, zone: tzinfo, fold: int = 0) -> str:
    """The zone's abbreviation, in lower case, when its clock shows `time`."""
    return (_moment(time, zone).replace(fold=fold).tzname() or "").lower()


def convert(time: int, offset: int, zone: tzinfo) -> int:
    """What the zone's clock shows when one that is `offset` ahead of UTC shows `time`."""
    return time - offset + _offset(_moment(time - offset, UTC).astimezone(zone))


def changes_clock(day: int, zone: tzinfo, shift: int = 0) -> bool:
    edges = (day * DAY + shift, day * DAY + shift + DAY - 1)
    return len({offset_at(time, zone, fold) for time in edges for fold in (0, 1)}) > 1
