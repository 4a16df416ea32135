"""What index methods are made of: their interface, levels, and the regressions that several share."""
