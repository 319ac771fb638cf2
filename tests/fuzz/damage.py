"""Changes to whole words and lines, which get further into a parser than changes to single bytes."""

import re

NUMBERS = ["0", "-0", "-1", "0.5", "1e9", "1e15", "1e308", "-1e308", "1e-320", "1e999", "9" * 20, "9" * 400, "9" * 5000]
MARKS = [*",;\t|\"'\n\r\x00%#()[]{}=.-/^: ", "", "²", "\u0661", "\ufeff", "\u2028", "\x1b", "…", " …x"]
_WORD = re.compile(rb"[\w.\x80-\xff]+|.", re.DOTALL)


def damage(data, pieces, rng):
    by_line = rng.random() < 0.15
    parts = data.splitlines(keepends=True) if by_line else _WORD.findall(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(parts) + 1)
        if by_line or rng.random() < 0.2:
            piece = rng.choice([*parts, b""])
        else:
            piece = rng.choice(rng.choice([pieces, pieces, NUMBERS, MARKS])).encode()
        # A word mostly takes the place of a word, so that the rest keeps its shape.
        if len(piece) > 1 and at < len(parts) and not parts[at][-1:].isalnum() and not by_line:
            at += 1
        parts[at : at + rng.choice([0, 1, 1, 1, 1, 3])] = [piece]
    return b"".join(parts)
