"""From estimates to published figures: links, breaks of territory, contributions and vintages."""
