"""What `plot()` draws, and the report shows."""
