"""The index methods. A new one takes a module here and a line in `registry`."""
