"""The Dagster graph. Each stage loads, calls the library, and returns what is to be saved and checked."""
