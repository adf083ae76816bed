"""Evaluates and fits formulas in machine code, without compiling anything for a new formula."""
