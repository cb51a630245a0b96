"""The figures of docs/methods.md. `python -m tools.figures` draws them."""
