"""The one error that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the cure.

    Args:
        message: As for any `ValueError`.

    Example:
        try:
            satloom.load("paper", {"duration_h": -1})
        except satloom.InputError as error:
            print(error)
    """


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
