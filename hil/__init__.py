"""The bench: the simulated craft and the harnesses that close the loop around it."""
