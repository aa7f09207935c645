"""A strategy and a load of one's own. Give this file to a command with --plugin rules.py."""

import numpy as np


def paper(view):
    """The paper's loop: test the vertex of Π that is farthest from the hull."""
    doubtful = view.in_doubt()
    return view.price_for(doubtful[0]) if len(doubtful) else None


def respond(price):
    """A pump that draws 2 kW in the cheapest period, and nothing in the others."""
    return 2.0 * (np.arange(len(price)) == np.argmin(price))
