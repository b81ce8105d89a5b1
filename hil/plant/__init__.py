"""The true craft: body, environment, actuators, sensors and faults."""
