"""Fits one model to many curves: each by itself, or together through shared parameters."""
