"""The tick, its modes, its parameter table and the scheduler that runs it."""
