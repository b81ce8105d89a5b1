"""Single-gimbal control moment gyros."""
