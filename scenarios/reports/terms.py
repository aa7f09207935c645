"""The words that a page uses, for a reader who has not met them."""

import re

_MEANINGS = {
    "profile": "The load's power in each period of one day, in kW.",
    "region": "All the profiles that the load is able to draw. These are called feasible.",
    "sample": "One day's prices, with the profile that was metered in response.",
    "probe": "A day whose prices were chosen in order to learn about the load.",
    "mix": "A weighted mean of profiles. A mix of feasible profiles is feasible, unless the load "
    "has an on/off device, a charger with a least power, or a lossy battery that cannot charge and "
    "discharge in the same period.",
    "ruled out": "Cheaper, at some day's prices, than what the load drew on that day. Had it been "
    "feasible, the load would have drawn it.",
    "in doubt": "Neither shown feasible nor ruled out.",
    "gap": "The distance from the farthest profile in doubt to a mix of the metered ones, in kW.",
    "identified": "The gap is closed, or within the tolerance.",
    "undetermined": "The samples leave a gap. A goal, a cost or a model can be known all the same.",
    "inconsistent": "No one region explains all the samples, if the load drew its cheapest power.",
    "settled": "The lower and the upper bound on a goal are within its tolerance of each other.",
    "prior": "The kind of load that the settings say it is, such as two batteries.",
    "test day": "A day's prices that are kept aside: no probe is chosen for them.",
    "range of cost": "At a day's prices, the cost of the dearest metered profile less that of the "
    "cheapest.",
    "price × kWh": "The unit of cost where price_unit is not set. With prices per MWh, divide by "
    "1,000 to get money.",
    "steered day": "A day whose prices were chosen to keep the peak down.",
    "direct control": "The operator runs the devices that would answer prices, but not the cars "
    "that charge on arrival whatever the price. No prices can do better.",
    "seed": "The number that fixes a run's random draws.",
}


def used_in(text: str) -> dict[str, str]:
    return {
        term: meaning
        for term, meaning in _MEANINGS.items()
        if re.search(rf"\b{term}s?\b", text, re.IGNORECASE)
    }
