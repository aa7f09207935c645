from pfl.arrays import Floats

def level_plans(
    prices: Floats, medians: Floats, batteries: Floats, initial: Floats, kept: int
) -> tuple[Floats, Floats]: ...
