"""The margins that are asked for by a word that is no name in scipy.stats."""

from typing import Any

WORDS = ("empirical", "kernel", "tails", "auto")


def is_word(recipe: Any) -> bool:
    return isinstance(recipe, str) and recipe in WORDS
