"""Probe a PyPSA network, and dispatch what was learnt in a second one. It needs PyPSA."""

import logging

import numpy as np
import pypsa
import xarray

from agent import Agent

PERIODS = 3
logging.disable(logging.WARNING)


def with_site(network):
    """A factory and its lossy store, which the agent never sees. Power is in kW here."""
    network.add("Load", "factory", bus="grid", p_set=[60, 90, 120])
    network.add(
        "StorageUnit",
        "store",
        bus="grid",
        p_nom=50,
        max_hours=1.5,
        state_of_charge_initial=20,
        efficiency_store=0.93,
        efficiency_dispatch=0.9,
        standing_loss=0.02,
    )
    return network


def one_bus():
    network = pypsa.Network(snapshots=range(PERIODS))
    network.add("Bus", "grid")
    return network


def solved(network, **options):
    status, _ = network.optimize(log_to_console=False, include_objective_constant=False, **options)
    assert status == "ok"
    return network


def respond(price):
    """The site buys and sells at the price, and draws what is cheapest for it."""
    site = with_site(one_bus())
    site.add("Generator", "market", bus="grid", p_nom=1000, p_min_pu=-1, marginal_cost=list(price))
    return solved(site).generators_t.p["market"].to_numpy()


def power_system():
    system = one_bus()
    system.add("Load", "town", bus="grid", p_set=[100, 160, 240])
    system.add("Generator", "wind", bus="grid", p_nom=300, p_max_pu=[0.65, 0.5, 0.1])
    system.add("Generator", "gas", bus="grid", p_nom=290, marginal_cost=0.08)
    system.add("Generator", "peaker", bus="grid", p_nom=500, marginal_cost=0.25)
    return system


def cost_with_block(block):
    """The system's least cost with the site replaced by the block."""
    system = power_system()
    system.add("Generator", "site", bus="grid", sign=-1, p_nom=1000, p_min_pu=-1)

    def add_block(network, snapshots):
        model, names = network.model, {"column": list(block.columns)}
        lower, upper = (xarray.DataArray(ends, names) for ends in (block.lower, block.upper))
        x = model.add_variables(lower, upper, name="block")
        for row, weights, least, most in zip(
            block.rows, block.matrix.toarray(), block.row_lower, block.row_upper, strict=True
        ):
            total = (x * xarray.DataArray(weights, names)).sum()
            for sign, end in (">=", least), ("<=", most):
                if np.isfinite(end):
                    model.add_constraints(total, sign, end, name=f"{row} {sign}")
        for t in snapshots:
            drawn = model["Generator-p"].at[t, "site"]
            model.add_constraints(drawn - x.at[f"power_{t + 1}"] == 0, name=f"site {t}")

    return solved(system, extra_functionality=add_block).objective


agent = Agent(PERIODS)
while (price := agent.ask()) is not None:
    agent.tell(price, respond(price))
result = agent.result()
print(f"{result.status} in {result.probes} probes")
print(f"cost with the full model: {solved(with_site(power_system())).objective:.4f}")
for what in ("inner", "outer"):
    print(f"cost with the {what} set: {cost_with_block(result.block(what)):.4f}")
