"""Charts, and the HTML report that every release carries."""
