"""Formulas, and least squares from cross-products."""
