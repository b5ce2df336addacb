"""Searches propose formulas for a problem."""
