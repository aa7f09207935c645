"""A tariff of one's own. Try it with: pfl-probe sweep tariffs --plugin evenings.py"""

import numpy as np


def dearer_evenings(view):
    """The market price, and more in the three periods that were highest on the last day."""
    price = view.market.copy()
    if len(view.samples):
        last_day = view.samples.powers[-view.tariff.groups :].sum(axis=0)
        price[np.argsort(last_day)[-3:]] += 20
    return view.tariff.nearest(price)
