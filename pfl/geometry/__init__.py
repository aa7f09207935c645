"""Conv(Γ), Π and the gap between them, in centred and scaled coordinates."""
