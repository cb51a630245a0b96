"""The manual: its generated parts, and its site. `python -m tools.manual` makes both."""
