from pfl.arrays import Floats

def pivot(
    planes: Floats,
    tableau: Floats,
    basis: list[int],
    most: int,
    feasible: float,
    least_pivot: float,
    tie: float,
) -> int | None: ...
def exchange(tableau: Floats, rates: Floats, leaving: int) -> None: ...
