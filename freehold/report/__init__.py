"""The HTML page that every release carries."""
