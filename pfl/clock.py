"""The length of a day's periods."""


def unknown_length_warning(periods: int) -> str | None:
    """For periods whose length was never given, and which are therefore taken as hours."""
    if periods == 24:
        return None
    return (
        f"period_hours was not given, so a period is taken as 1 h and the day as {periods} h. "
        "Energy, money and agent.regret depend on that. For a whole day, set period_hours = "
        f"{24 / periods:.6g}; for periods of one hour, set it to 1."
    )
