"""Each paper's published figures beside ours, computed afresh."""
