"""The error for bad input, and the wording of messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, option or array that cannot be used. The message names the cause and the remedy."""


def one_line(error: BaseException) -> str:
    """An error's message on one line, with its type unless it is one of ours."""
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A question that offers the choice nearest to a misspelt ``word``."""
    return f'Did you mean "{difflib.get_close_matches(word, list(choices), 1, 0)[0]}"?'
