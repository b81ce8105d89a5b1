"""What any layer raises at a command from the ground that it cannot take."""


class RefusedError(Exception):
    """A command that will not be applied, with the reason its sender is given."""
