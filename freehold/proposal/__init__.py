"""Proposing a config from a look at sales files."""
