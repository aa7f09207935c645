"""Polytopes in centred and scaled coordinates. Nothing here knows of samples or tariffs."""
