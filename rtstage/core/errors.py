"""The one error that means "the input is at fault"."""


class InputError(ValueError):
    """Bad input. The message names the cause and the next step; commands exit with status 2."""
