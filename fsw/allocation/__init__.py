"""From body torque to actuator commands."""
