"""Real wheels on the bench, and the safety rules around them."""
