"""Macro series: reading providers' files, fetching them, and making them fit a calendar."""
