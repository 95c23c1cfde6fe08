"""Exceptions and warnings, with the messages of the command."""


class EpicoverError(Exception):
    """A failure. `key`, `file` and `line` give its place, where that is known."""

    def __init__(self, message: str, key: str | None = None, file: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.key = key
        self.file = file
        self.line = line


class InputError(EpicoverError, ValueError):
    """The scenario, a data file or an argument is at fault."""


class WriteError(InputError, OSError):
    """A file cannot be written."""


class ComputationError(EpicoverError, RuntimeError):
    """The input was accepted, but the computation failed."""


class EpicoverWarning(UserWarning):
    """Something that the reader of an answer should know."""
