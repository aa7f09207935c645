"""How low can batteries and vans bring a feeder's evening peak?"""

import scenarios

result = scenarios.run("feeder")
goal = result.goal

print(f"{'Settled' if goal['settled'] else 'Not settled'} after {result.probes} probes.")
print(f"The feeder's base alone peaks at {max(goal['base']):.0f} kW.")
print(f"With the schedule below, the peak is about {goal['upper']:.0f} kW.")
print(f"The best single price gave about {goal['price_value']:.0f} kW.")
print("period  base, kW  schedule, kW")
for period, (base, power) in enumerate(zip(goal["base"], goal["schedule"], strict=True), 1):
    print(f"{period:6} {base:9.0f} {power:13.1f}")
