"""From bytes to typed columns, for files as people save them. Each convention is decided once per file and column."""
