"""The loop that runs searches and reductions, and turns their best formulas into a result."""
