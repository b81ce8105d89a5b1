"""What the ground side knows of each kind of device: keys, checks, design inputs and plots."""
