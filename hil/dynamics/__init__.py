"""The craft's equations of motion, to which each effector adds its share."""
