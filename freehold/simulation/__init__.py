"""Simulated data with known true values, for the demo, the tests and the benchmarks."""
