"""For projects that load the `polhode_live` fixture by this module's name."""

from polhode.pytest_plugin import polhode_live

__all__ = ["polhode_live"]
