"""Quotes a user's values in messages, short and printable, and suggests what was meant."""

from collections.abc import Sequence
from difflib import get_close_matches

LONGEST_QUOTE = 80
MOST_CHOICES = 30


def printable(text: str) -> str:
    """Cut to one short line, with what a terminal would hide or obey spelled out."""
    return spelled_out(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def spelled_out(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def shown(value: object) -> str:
    """A value as TOML writes it, or its kind."""
    match value:
        case bool():
            return str(value).lower()
        case str():
            return f'"{printable(value)}"'
        case int() if abs(value) > 10**LONGEST_QUOTE:
            return "so long a number"
        case dict():
            return "a table"
        case list() | tuple():
            return "an array"
    return printable(str(value))


def closest(word: str, choices: Sequence[str]) -> str | None:
    """The choice that `word` most likely misspells, or is short for (a key without its unit)."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word[:LONGEST_QUOTE].casefold()
    matches = get_close_matches(folded, by_folded, n=1, cutoff=0.7)
    matches += [choice for choice in by_folded if choice.startswith(f"{folded}_")]
    return by_folded[matches[0]] if matches else None


def choose_from(word: str, choices: Sequence[str]) -> str:
    """The end of a sentence that refuses `word`."""
    if meant := closest(word, choices):
        return f"did you mean {shown(meant)}?"
    more = ", ..." if len(choices) > MOST_CHOICES else "."
    return f"use one of {', '.join(choices[:MOST_CHOICES])}{more}"
