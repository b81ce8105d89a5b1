"""Where the craft should point."""
