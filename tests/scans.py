"""Keys with their times in seconds, and what the page and the terminal must both make of them."""

SCANNER, HAND = 0.01, 0.15


def timed(*runs):
    """Each run is the pause before it, the time between its keys, and the keys."""
    keys, now = [], 0.0
    for pause, pace, text in runs:
        keys += [(key, now + pause + pace * index) for index, key in enumerate(text)]
        now = keys[-1][1]
    return keys


SCANS = [
    (timed((0, SCANNER, "RIS-0001\t")), "RIS-0001", ""),
    (timed((0, 0, "x"), (0.5, SCANNER, "RIS-0001\n")), "RIS-0001", "x"),
    (timed((0, 0, "x"), (0.5, SCANNER, "A2\n")), "A2", "x"),
    (timed((0, HAND, "RIS-00"), (2, SCANNER, "42"), (HAND, 0, "\n")), "RIS-0042", ""),
    (timed((0, HAND, "asdf "), (9, SCANNER, "RIS-0001\t")), "RIS-0001", "asdf"),
    (
        timed((0, SCANNER, "RIS-0001"), (3, SCANNER, "RIS-0002"), (2, 0, "\n")),
        "RIS-0002",
        "RIS-0001",
    ),
    (timed((0, SCANNER, "RIS-"), (0.7, SCANNER, "0001\n")), "RIS-0001", ""),
    (timed((0, HAND, "RIS-"), (5, HAND, "0001\n")), "RIS-0001", ""),
    (timed((0, HAND, "find "), (2, SCANNER, "RIS-0001\n")), "find RIS-0001", ""),
    (timed((0, SCANNER, "RIS-0001"), (2, HAND, "\b2\n")), "RIS-0002", ""),
    (timed((0, 0, "x"), (5, 0, "\t"), (1, SCANNER, "RIS-0001\n")), "RIS-0001", "x"),
]
