"""Draws the manual's figures anew: `python docs/figures/draw.py`."""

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
    plots.schedule(result, day).set_title("The feeder's day")
    plots.bounds(result, samples, bounds, tariff=scenario.tariff).set_title("The least peak")
    figure.savefig(HERE / "feeder.png", dpi=DPI)


def draw_strategies(scratch: Path) -> None:
    command = [sys.executable, "-m", "scenarios", "reproduce", "--out", scratch / "figures"]
    subprocess.run(command, check=True, capture_output=True)
    shutil.copy(scratch / "figures" / "active-vs-random.png", HERE)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for draw in draw_sets, draw_feeder, draw_strategies:
            draw(Path(folder))
