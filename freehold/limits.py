"""Bounds on input, far above real use, that turn a broken file into a quick refusal."""

FILE_BYTES = 50 * 10**9
# Sales in text or Parquet are read in batches. Any other file must fit in memory.
WHOLE_FILE_BYTES = 4 * 10**9
# Sales compress 5 to 30 times. Small files are exempt because they cannot exhaust memory.
EXPANSION = 200
EXPANSION_EXEMPT_BYTES = 32 * 2**20
COLUMNS = 2_000
FIELD_CHARACTERS = 100_000
CATEGORY_LEVELS = 5_000
YEARS_OF_SALES = 250
GRID_CELLS = 20_000_000
FILTER_TERMS = 400
BREAK_OBSERVATIONS = 10_000
COLUMNS_PER_PERIOD = 1_500
