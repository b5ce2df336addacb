"""Sparse polynomial relations between the target, the inputs and a few functions of them."""

from feynfit.searches.polynomial.search import Polynomial

__all__ = ["Polynomial"]
