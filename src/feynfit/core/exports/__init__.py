"""A formula in other languages, one module each. A column's name stays text in all of them."""
