"""Grow, mutate and cross formulas, with every constant and power fitted."""
