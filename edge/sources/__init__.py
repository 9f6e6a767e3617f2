"""Where samples come from. `Connection` picks the kind of source."""
