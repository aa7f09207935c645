"""Identification (4): the two methods side by side, recovery at T = 24, and real plants."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from pfl import SolverError, fit, predict, read_samples
from tests.helpers import (
    TRUE_RETENTIONS,
    day_long,
)


def methods(data: Path, time_limit: float) -> None:
    samples, rows = read_samples(data / "paper_samples.csv"), []
    for first in (20, 50, 200):
        for retention in ([1.0], [1.0, 0.95], TRUE_RETENTIONS):
            fast = fit(samples[:first], retention=retention)
            row = {"K": first, "batteries": len(retention), "loss": f"{fast.loss:.4f}"}
            row["seconds"] = round(fast.seconds, 2)
            try:
                kkt = fit(samples[:first], retention=retention, method="kkt", time_limit=time_limit)
            except SolverError:
                rows.append(row | {"kkt loss": "none in time"})
                continue
            proof = "yes" if kkt.optimal else f"≥ {kkt.lower_bound:.1f}"
            ratio = round(kkt.seconds / fast.seconds)
            rows.append(
                row | {"kkt loss": f"{kkt.loss:.4f}", "proven": proof, "kkt time ÷ ours": ratio}
            )
    print_table(rows)


def recovery() -> None:
    cases = [day_long(seed, 30) for seed in range(100, 120)]
    fits = [fit(samples, retention=retention) for samples, retention in cases]
    exact, seconds = sum(found.loss < 1e-5 for found in fits), [found.seconds for found in fits]
    print_table(
        [{"loads": len(fits), "zero loss": exact, "median seconds": float(np.median(seconds))}]
    )


def plants(data: Path) -> None:
    rows = []
    for name in ("cement", "steelmaking"):
        train, test = (read_samples(data / f"{name}_{part}.csv") for part in ("train", "test"))
        found = fit(train)
        held_out = found.comparison[0]["held_out_rmse"] / train.powers.max()
        rows.append(
            {
                "plant": name,
                "chosen": found.structure,
                "seconds": round(found.seconds),
                "stopped by": found.stopped_by or "",
                "cross-validated": f"{held_out:.1%}",
                "test": f"{predict(found.load, test.prices, test.powers).rmse_over_peak:.1%}",
            }
        )
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the published samples files")
    parser.add_argument("--time-limit", type=float, default=30, help="for each kkt fit")
    options = parser.parse_args()
    plants(options.data)
    recovery()
    methods(options.data, options.time_limit)


if __name__ == "__main__":
    main()
