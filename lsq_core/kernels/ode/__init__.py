"""Integrates differential equations and their sensitivities, with no call to Python at a step."""
