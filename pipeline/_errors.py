"""The one error that means bad input rather than a bug."""


class InputError(Exception):
    """Something the user can mend. The message is one line that names the file and the cause."""
