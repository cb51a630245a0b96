def supported() -> list[str]:
    """The builds that can run here, fastest first."""
