"""Framing, the message dictionary and transports."""
