"""Short cues in letters large enough to be read from a seat."""

import textwrap

_COLUMNS, _ROWS = 3, 5
_MOST_SCALE = 3
# One octal digit for each row of a letter, from the top; its bits are the dots.
_DOTS = {
    entry[0]: entry[1:]
    for entry in """
        A25755 B65656 C34443 D65556 E74647 F74644 G34553 H55755 I72227 J11152 K55655 L44447 M57755
        N75555 O25552 P65644 Q25573 R65655 S34216 T72222 U55557 V55552 W55775 X55255 Y55222 Z71247
        075557 126227 261247 361216 455711 574616 634757 771222 875757 975716 .00002 -00700 _00007
    """.split()  # noqa: SIM905
} | {" ": "00000"}


def large(text: str, columns: int, rows: int, dot: str = "#") -> list[str]:
    """The lines that draw `text` as large as fits; none if it does not fit, or has a letter that is not here."""
    text = text.upper()
    for scale in range(_MOST_SCALE, 0, -1) if set(text) <= _DOTS.keys() else ():
        across = 2 * scale  # a terminal's cell is twice as high as it is wide
        room = columns // ((_COLUMNS + 1) * across)
        lines = textwrap.wrap(text, max(room, 1), break_long_words=False)
        if lines and max(map(len, lines)) <= room and len(lines) * (_ROWS + 1) * scale <= rows:
            return [
                "".join(dot * across if bit == "1" else " " * across for bit in _bits(line, row)).rstrip()
                for line in lines
                for row in range(_ROWS + 1)
                for _ in range(scale)
            ]
    return []


def _bits(line: str, row: int) -> str:
    return "".join(f"{int(_DOTS[letter][row]):03b}0" for letter in line) if row < _ROWS else ""
