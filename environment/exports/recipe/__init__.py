"""What there is to know about a download, and the TOML file that keeps it."""
