"""The exceptions that Kalmia raises."""


class Error(RuntimeError):
    """The run could not go on: a full disk, a model that blew up, or an exception on another rank."""


class BadInput(Error, ValueError):
    """A setting, a file or an argument is wrong."""


class Interrupted(Error):
    """A signal stopped the run."""


def of_status(status: int, message: str) -> Error:
    """The exception for a status of the C interface, or for an exit status of the command."""
    return {2: BadInput, 3: Interrupted}.get(status, Error)(message)
