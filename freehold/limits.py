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
SEGMENTS = 50
MODEL_CELLS = 20_000
PLACES = 500_000
GRID_CELLS = 20_000_000
FILTER_TERMS = 400
BREAK_OBSERVATIONS = 10_000
COLUMNS_PER_PERIOD = 1_500
SHEET_CELLS = 60_000_000
FOLDS = 100
FORMULA_CHARACTERS = 20_000
FORMULA_TERMS = 1_000
FORMULA_COLUMNS = 10_000
# Unlike the levels of a category, these are held for every sale.
NUMBER_COLUMNS = 1_500
DEGREE = 20
KNOTS = 100
EXPRESSION_DEPTH = 100
DERIVED_COLUMNS = 200
DERIVED_CHARACTERS = 1_000
# A median, a spread or a coefficient of fewer sales could tell what one property fetched.
FEWEST_SALES_SHOWN = 10
