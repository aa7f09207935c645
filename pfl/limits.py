"""The largest inputs that are accepted. docs/reference/files.md lists them for users."""

MAX_PERIODS = 1440
MAX_GROUPS = 100
MAX_PARTS = 100_000
MAX_PART_PERIODS = 10_000_000
MAX_SAMPLES = 200_000
MAX_FILE_BYTES = 512 * 2**20
MAX_MAGNITUDE = 1e15

# Vertices grow about ninefold with each period; past this horizon no campaign can see them all.
EXACT_PERIODS = 6
