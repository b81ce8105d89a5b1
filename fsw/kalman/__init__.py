"""The filter's state and algebra: the terms in which each kind of device states its model."""
