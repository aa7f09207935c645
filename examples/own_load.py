"""Identify a load that exists only as a Python function."""

import numpy as np

from agent import Agent


def my_load(price):
    """A pump of up to 40 kW that must take 60 kWh in three hours, in the cheapest of them."""
    power = np.empty(3)
    power[np.argsort(price)] = [40, 20, 0]
    return power


agent = Agent(periods=3)
while (price := agent.ask()) is not None:
    agent.tell(price, my_load(price))

result = agent.result()
print(f"{result.status} in {result.probes} probes; the vertices in kW are")
print(result.inner)
