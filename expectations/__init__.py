"""Great Expectations suites for each stage's tables, and their bridge to Dagster's asset checks."""
