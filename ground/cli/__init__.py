"""The polhode command."""
