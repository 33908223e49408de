"""Errors whose message is written for the person at the keyboard."""


class ReliefError(Exception):
    """The work failed. The command line exits with 1."""


class BadInputError(ReliefError):
    """The input is at fault. The command line exits with 2, and HTTP answers 422."""


class TooLargeError(BadInputError):
    """The input is over a stated limit. HTTP answers 413."""


class AmbiguousError(BadInputError):
    """A value could be read in two ways, and a setting can say which."""
