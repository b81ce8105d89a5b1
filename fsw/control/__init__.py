"""Control laws: from pointing error to body torque."""
