"""Draws the manual's figures anew: `python docs/figures/draw.py [FIGURE ...]`."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import pfl
import scenarios
from agent import Agent
from scenarios import plots
from scenarios.reports import goal_topic

HERE = Path(__file__).parent
DPI = 110


def draw_sets(scratch: Path) -> None:
    scenario = scenarios.load("paper")
    scenarios.run(scenario, out=scratch / "paper")
    samples = pfl.read_samples(scratch / "paper" / "samples.csv")
    figure = Figure((11, 4), layout="constrained")
    for ax, count in zip(figure.subplots(1, 3), (4, 8, len(samples)), strict=True):
        result = Agent(2, history=samples[:count]).result()
        plots.region(result, ax, truth=scenario.load, samples=samples[:count])
        ax.set_title(f"{count} samples: {result.status.value}")
        ax.get_legend().remove()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(HERE / "sets.png", dpi=DPI)


def draw_feeder(scratch: Path) -> None:
    scenario = scenarios.load("feeder")
    result = scenarios.run(scenario, out=scratch / "feeder")
    samples = pfl.read_samples(scratch / "feeder" / "samples.csv")
    figure = Figure((11, 4.4), layout="constrained")
    day, bounds = figure.subplots(1, 2)
    label, before = goal_topic.before(scenario, samples, 0)
    plots.schedule(result, day, before=before, label=f"before: {label}").set_title(
        "The feeder's day"
    )
    plots.bounds(result, samples, bounds, tariff=scenario.tariff).set_title("The least peak")
    figure.savefig(HERE / "feeder.png", dpi=DPI)


def draw_strategies(scratch: Path) -> None:
    command = [sys.executable, "-m", "scenarios", "reproduce", "--out", scratch / "figures"]
    subprocess.run(command, check=True, capture_output=True)
    shutil.copy(scratch / "figures" / "active-vs-random.png", HERE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    figures = {"sets": draw_sets, "feeder": draw_feeder, "strategies": draw_strategies}
    parser.add_argument("figures", nargs="*", help=", ".join(figures))
    given = parser.parse_args()
    if unknown := set(given.figures) - set(figures):
        parser.error(f"{', '.join(unknown)} is not one of {', '.join(figures)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in given.figures or figures:
            figures[name](Path(folder))


if __name__ == "__main__":
    main()
