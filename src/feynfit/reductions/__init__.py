"""Reductions turn a problem into a smaller one, and put its formula back together."""
