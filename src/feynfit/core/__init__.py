"""Formulas, operators, problems and results: what every other layer shares."""
