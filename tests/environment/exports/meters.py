"""Two days of a meter with both directions, and the ways to write them down."""

from datetime import datetime, timedelta

import numpy as np

from environment.exports import import_days

START = datetime(2024, 1, 15)
HOUR = timedelta(hours=1)
NET = np.array([(7 * i) % 11 - 3.25 for i in range(48)])
ROWS = [(START + i * HOUR, max(net, 0) + 0.5, max(-net, 0) + 0.5) for i, net in enumerate(NET)]


def check(path, expected=NET, **options):
    found = import_days(meter=path, **options)
    np.testing.assert_allclose(found.days.powers.ravel(), expected, atol=1e-9)
    return found


def columns(write, header):
    extra = ",1" * (header.count(",") - 1)
    return write(f"time,{header}", *(f"{t},{a},{b}{extra}" for t, a, b in ROWS))


def labelled(write, first, second):
    return write("time,kind,kWh", *(f"{t},{first},{a}\n{t},{second},{b}" for t, a, b in ROWS))
