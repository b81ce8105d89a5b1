"""Wheel health from a user's own logs."""
