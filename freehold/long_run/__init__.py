"""Long-run house and land prices across countries, after Knoll, Schularick and Steger (2017)."""
