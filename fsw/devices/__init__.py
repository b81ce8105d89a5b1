"""One file for each kind of device: what it reports, and what it can do for the craft."""
