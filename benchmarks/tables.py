"""Markdown tables, as the docs quote them."""

from collections.abc import Mapping, Sequence

from pfl.wording import cell


def print_table(rows: Sequence[Mapping[str, object]]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        names,
        ["---"] * len(names),
        *([cell(row.get(name)) for name in names] for row in rows),
    ]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n", flush=True)


def spread(values: Sequence[float], decimals: int = 0) -> str:
    """The mean over seeds, with the least and the most."""
    mean, least, most = (
        f"{x:.{decimals}f}" for x in (sum(values) / len(values), min(values), max(values))
    )
    return f"{mean} ({least} to {most})" if len(values) > 1 else mean
