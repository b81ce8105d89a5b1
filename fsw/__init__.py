"""What would fly: navigation, diagnosis, guidance, control, allocation and their executive."""
