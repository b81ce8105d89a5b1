"""What every layer builds on: kernels, records, the device table, health and the pipeline."""
