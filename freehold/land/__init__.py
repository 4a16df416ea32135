"""Splitting prices into land and structure: Rambaldi, McAllister and Fletcher (2016), and models beside it."""
