"""The errors that a user can cure."""


class CsrkitError(Exception):
    """Bad input. The message names the file, the line, the cause and the cure."""


class SettingError(CsrkitError):
    """An unknown setting, or a value that it cannot take: wrong usage on the command line."""


def require(holds: bool, setting: str, expected: str) -> None:
    """Refuse a setting whose value is not what `expected` describes."""
    if not holds:
        raise SettingError(f"{setting} must be {expected}")


def require_choice(value: str, setting: str, choices: tuple[str, ...]) -> None:
    require(value in choices, setting, f'one of {", ".join(choices)}, not "{value}"')
