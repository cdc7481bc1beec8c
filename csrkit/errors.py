"""The errors that a user can cure."""


class CsrkitError(Exception):
    """Bad input. The message names the file, the line, the cause and the cure."""


class SettingError(CsrkitError):
    """An unknown setting, or a value that it cannot take: wrong usage on the command line."""
