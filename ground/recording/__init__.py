"""MCAP recordings and their export."""
