"""Helpers for developers. Not installed."""
