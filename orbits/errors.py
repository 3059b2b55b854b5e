"""The one error that this package raises for bad input."""


class OrbitError(ValueError):
    """An orbit or a file that cannot be used. The text is ready to show."""
