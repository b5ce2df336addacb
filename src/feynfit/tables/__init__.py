"""Checks what users bring, as arrays or as files, and turns it into a Dataset."""
