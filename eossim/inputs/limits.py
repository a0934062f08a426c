"""Limits on input files, as stated in docs/files.md."""

FILE_BYTES = 512 * 2**20
UNZIPPED_BYTES = 256 * 2**20
TOML_BYTES = 4 * 2**20
ROWS = 5_000_000
COLUMNS = 1_000
CELLS = 50_000_000
TITLE_ROWS = 100
TASKS = 1_000_000
OUTAGES = 100_000
