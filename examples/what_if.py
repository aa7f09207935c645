"""How many more probes does a worse meter cost, for a gap of 2 % of the power range?"""

import scenarios

scenario = scenarios.load("paper").replace({"agent.tolerance": 0.02, "agent.max_probes": 150})
table = scenarios.sweep(
    scenario, {"agent.strategy": ["auto", "random"], "noise.meter": [0, 0.001, 0.004]}, seeds=3
)
print(scenarios.summarise(table).to_string(index=False))
