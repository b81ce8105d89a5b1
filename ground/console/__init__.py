"""The web console: a local page on a running system, or on a recording."""
