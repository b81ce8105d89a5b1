"""The device side of each wheel protocol, for rehearsal and tests."""
