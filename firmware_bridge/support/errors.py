"""The one error that means "the user can mend this"."""


class InputError(ValueError):
    """Bad usage or bad input. The message says what was found, what was needed and what to do."""
