"""Reprice a book under scenarios."""
