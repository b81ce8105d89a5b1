"""Observers, detectors and the health state they feed."""
