"""A strategy and a load of one's own. Give this file to a command with --plugin rules.py."""

import numpy as np


def paper(view):
    """The paper's loop: test the vertex of Π that is farthest from the hull."""
    doubtful = view.in_doubt()
    return view.price_for(doubtful[0]) if len(doubtful) else None


def dearer_evenings(view):
    """The market price, and more in the three periods that were highest on the last day."""
    price = view.market.copy()
    if len(view.samples):
        last_day = view.samples.powers[-view.tariff.groups :].sum(axis=0)
        price[np.argsort(last_day)[-3:]] += 20
    return view.tariff.nearest(price)


def respond(price):
    """A pump that draws 2 kW in the cheapest period, and nothing in the others."""
    return 2.0 * (np.arange(len(price)) == np.argmin(price))
