"""The figures of docs/classical-methods.md. `python -m tools.figures` draws them."""
