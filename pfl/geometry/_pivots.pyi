from pfl.arrays import Floats

def box_corner(direction: Floats, reach: float) -> tuple[list[int], Floats | None]: ...
def drift(planes: Floats, tableau: Floats, basis: list[int]) -> float: ...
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
