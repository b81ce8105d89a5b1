"""Thrusters with latch valves."""
