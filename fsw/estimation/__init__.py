"""Estimates of attitude, rate and wheel state."""
