"""Pricing on numpy arrays: validation, methods, threads and greeks."""
