"""Multiple structural breaks, after Bai and Perron (1998, 2003)."""
