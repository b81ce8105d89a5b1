"""The emulated devices, with their faults."""
