"""Seeded craft from 1U to 3 t, each flown through every fault. docs/trials.md gives the rules."""
