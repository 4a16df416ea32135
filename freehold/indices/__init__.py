"""Index methods behind one interface. A new one takes a module here and a line in `registry`."""
