"""Drivers for real wheels, one file per protocol."""
