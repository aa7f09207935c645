import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import Error, sync_playwright
from scipy.spatial import ConvexHull

import scenarios
from agent import Agent
from pfl import fit, read_samples
from scenarios import plots
from scenarios.reports import paper
from tests.helpers import (
    passive,
    write_study,
)
from tests.reference import Truth, gap_in_the_plane, vertices_of

MARKUP = "</script><img src=x onerror=alert(1)> $\\\\x$"


@pytest.fixture
def ax():
    return Figure().subplots()


def areas(ax):
    return {patch.get_label(): ConvexHull(patch.get_xy()).volume for patch in ax.patches}


@pytest.fixture(scope="module")
def browser():
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        try:
            path = shutil.which("chromium") or shutil.which("google-chrome")
            yield playwright.chromium.launch(executable_path=path, args=flags)
        except Error:
            if os.environ.get("PFL_PROBE_NEEDS_BROWSER"):
                raise
            pytest.skip("Chromium is not installed")


def opened(browser, folder):
    """The report, and a list of everything that went wrong or left the file."""
    page, problems = browser.new_page(offline=True), []
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda problem: problems.append(problem))
    page.on(
        "request", lambda sent: sent.url.startswith(("file:", "data:")) or problems.append(sent)
    )
    page.goto(Path(folder, "report.html").resolve().as_uri())
    return page, problems


def test_the_region_plot_shows_the_shadows_of_the_true_sets(ax):
    scenario, samples = scenarios.load("paper").replace({"periods": 3}), passive(40, periods=3)
    result = Agent(3, history=samples).result()
    corners = vertices_of(-samples.prices, -(samples.prices * samples.powers).sum(axis=1), 1e-10)
    drawn = plots.region(
        result, ax, pair=(1, 3), truth=scenario.load, target=result.witness, price=result.next_price
    )
    sets = {
        "surely feasible, Conv(Γ)": samples.powers,
        "not ruled out, Π": corners,
        "in doubt, ΔΩ": corners,
        "the true region, Ω": Truth.of(scenario).vertices(),
    }
    assert drawn is ax
    assert areas(ax) == pytest.approx(
        {name: ConvexHull(p[:, ::2]).volume for name, p in sets.items()}, rel=0.01
    )
    assert ax.get_ylabel() == "power in period 3, kW"


def test_the_gap_plot_follows_the_true_gap(ax):
    samples = passive(25)
    counts, gaps = plots.gap({"random": samples}, ax).lines[0].get_data()
    assert (counts[-1], gaps[-1]) == (
        25,
        pytest.approx(gap_in_the_plane(samples.prices, samples.powers)),
    )
    assert np.isnan(gaps[0])


def test_the_model_and_range_plots_show_what_was_found(ax):
    samples = passive(30)
    shown = areas(plots.model(fit(samples, retention=[1]).load, samples, ax))
    assert shown["F: in the model, and in doubt"] < min(
        shown["fitted model"], shown["not ruled out, Π"]
    )
    bands = plots.ranges(scenarios.run("paper"), Figure().subplots()).patches
    assert bands[-1].get_data().values.tolist() == [530, 560]


@pytest.mark.long
def test_the_slider_replays_a_run_and_users_text_stays_text(cli, browser):
    cli("run paper --out here --set", f'description="{MARKUP}"')
    cli("report here")
    page, problems = opened(browser, "here")
    assert "Identified" in page.inner_text("#verdict")
    assert "<img src=x" in page.inner_text("body")
    assert "After 5 probes" in page.inner_text("#caption")
    first = page.locator("#stage").screenshot()
    page.fill("#slider", "6")
    assert page.locator("#stage").screenshot() != first
    assert "After 7 probes" in page.inner_text("#caption")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 2
    assert problems == []


@pytest.mark.long
def test_the_slider_replays_the_days_of_a_day_long_run(cli, browser):
    cli("run feeder --out here --set", f'price_unit="{MARKUP}"')
    cli("report here")
    page, problems = opened(browser, "here")
    assert "shadow" not in page.inner_text("body")
    assert "<img src=x" in page.text_content("#stage")
    page.fill("#slider", "2")
    assert "Probe 3\nBy then: The load can bring the peak" in page.inner_text("#caption")
    samples = read_samples("here/samples.csv")
    for name, values in ("price", samples.prices[2]), ("power", samples.powers[2]):
        corners = page.get_attribute(f"#{name}", "d").split()[::2]
        heights = [float(corner.split(",")[1]) for corner in corners]
        assert np.corrcoef(heights, values)[0, 1] > 0.9999
    assert page.inner_text("section:last-of-type h2") == "What to do next"
    assert problems == []


@pytest.mark.long
def test_a_study_has_a_report(cli, browser):
    write_study(vary=f'description = ["{MARKUP}", "b"]\ntariff.reference = ["a.csv", "no.csv"]')
    Path("a.csv").write_text("price_1,price_2\n1,2\n2,1\n")
    cli("sweep study.toml --out here --workers 1")
    cli("report here")
    page, problems = opened(browser, "here")
    verdict = page.inner_text("#verdict")
    assert (verdict.startswith("4 runs failed."), verdict.endswith("4 identified.")) == (True, True)
    assert "<img src=x" in page.inner_text("table")
    assert problems == []


@pytest.mark.parametrize(
    "lines",
    [
        ["init here --periods 2"],
        ["init here --periods 2", "tell here --price 1,0 --power 3,4"],
        ["run paper --set periods=1 --out here"],
        ["run undeclared-noise --out here"],
        ["run ev-depot --set noise.meter=0.01 --set agent.max_probes=12 --out here"],
        ["run plug-and-play --out here"],
    ],
)
def test_every_kind_of_folder_has_a_report(cli, lines):
    status = [cli(line, "--json").json["status"] for line in lines][-1]
    Path("here/result.json").unlink()
    assert (
        f"<strong>{status.capitalize()}."
        in Path(cli("report here --json").json["report"]).read_text()
    )


@pytest.mark.long
def test_a_long_run_has_a_small_report(cli):
    cli("run paper --set agent.strategy=random --set agent.max_probes=3000 --out here")
    assert scenarios.report("here").stat().st_size < 500_000
    assert cli("report here --pair 1,3").refused("1 to 2")
    assert cli("report nowhere").refused("not a run folder")


@pytest.mark.long
def test_reproduce_draws_five_figures_from_seeded_prices(cli):
    found = cli("reproduce --out figures --json").json
    assert [Path(file).read_bytes()[:4] for file in found["files"][:5]] == [b"\x89PNG"] * 5
    assert all(row["hull_area"] <= 206_102.131 <= row["outer_area"] for row in found["table"][:3])
    Path("figures/mine.txt").touch()
    assert cli("reproduce --out figures").refused("other files")


def test_a_magnified_detail_stands_beside_its_panel():
    figure = paper._fig_e2a(passive(20), passive(20, seed=1))
    figure.draw_without_rendering()
    details = [detail.get_tightbbox() for panel in figure.axes for detail in panel.child_axes]
    assert len(details) == 2
    assert not any(box.overlaps(panel.bbox) for box in details for panel in figure.axes)


@pytest.mark.long
def test_reproduce_gives_the_published_numbers(cli, shared):
    assert (
        "2,874.1800" in cli("reproduce --out figures --history", shared / "paper_samples.csv").out
    )
    published = [
        [20, 6, 198_528.92, 221_177.08, 53.2188, 185.8235, 171.2972, 0],
        [50, 7, 205_862.97, 211_956.21, 16.4808, 742.2424, 416.8740, 0],
        [200, 10, 206_102.13, 206_898.92, 3.6797, 2874.18, 1831.2853, 0],
    ]
    table = pd.read_csv("figures/table.csv").iloc[:3, 1:].to_numpy()
    assert table == pytest.approx(np.array(published), abs=1e-4, rel=3e-8)


@pytest.mark.long
def test_a_report_does_not_repeat_a_verdict_that_the_samples_no_longer_prove(cli):
    cli("run paper --out here")
    file = Path("here/samples.csv")
    file.write_text(file.read_text().replace("130.0", "100.0", 1))
    assert "<strong>Identified" not in scenarios.report("here").read_text()
