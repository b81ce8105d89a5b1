"""Speed and timing, measured beside Basilisk. Run with `make bench`."""
