"""How Freehold is run: the command line, and Dagster's definitions, schedule and sensor."""
