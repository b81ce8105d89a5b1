"""Offline gain synthesis, its verification, and the flight parameter table."""
