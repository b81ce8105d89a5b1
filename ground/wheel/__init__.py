"""Getting to know a wheel on the desk."""
