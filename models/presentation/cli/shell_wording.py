"""Advice as someone at the command line needs it."""

import re

# The reader names an option in both spellings, as in "failed=1 (--failed 1)".
_BOTH_SPELLINGS = re.compile(r"""\b\w+=(?:'[^']*'|"[^"]*"|\w*) \((--(?:'[^']*'|[^)'])*)\)""")


def for_shell(sentence: object) -> str:
    """Return a message with flags in place of Python's arguments."""
    return _BOTH_SPELLINGS.sub(r"\1", getattr(sentence, "for_shell", str(sentence)))
