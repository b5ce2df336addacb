"""Constants, snapping, noise and description length."""
