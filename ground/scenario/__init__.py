"""Scenario files: reading, checking, and turning them into kernel parameters."""
