"""Releases in the forms that other people's software reads."""
