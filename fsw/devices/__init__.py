"""Each kind of device: what it reports, what it offers to allocation, and how it is driven."""
