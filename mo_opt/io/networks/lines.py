"""Drawn lines, cut and joined into links that run from one junction to the next."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from mo_opt._util.types import Floats

Place: TypeAlias = tuple[float, float]

_DIGITS = 6  # points within about ten centimetres of each other are one place


def place_of(point: Sequence[float], geographic: bool) -> Place:
    """A point, rounded so that points which nearly coincide are equal."""
    x = round(point[0], _DIGITS)
    y = round(point[1], _DIGITS)
    if geographic and x == -180:  # the same meridian as 180
        x = 180.0
    return x, y


def joined(parts: list[Floats], geographic: bool) -> list[Floats]:
    """The parts of one feature, joined wherever exactly two meet, in either direction."""
    if len(parts) < 2:
        return parts
    tips = [tips_of([part], geographic) for part in parts]
    meeting: dict[Place, list[int]] = {}
    for number, pair in enumerate(tips):
        for place in pair:
            meeting.setdefault(place, []).append(number)
    unused = set(range(len(parts)))

    def onward(place: Place) -> list[Floats]:
        """The parts that continue from a place, each turned to run away from it."""
        found = []
        while len(meeting[place]) == 2:
            following = unused.intersection(meeting[place])
            if not following:
                break
            number = following.pop()
            unused.remove(number)
            is_forward = tips[number][0] == place
            found.append(parts[number] if is_forward else parts[number][::-1])
            place = tips[number][1 if is_forward else 0]
        return found

    lines = []
    for number, part in enumerate(parts):
        if number in unused:
            unused.remove(number)
            after = onward(tips[number][1])
            before = [each[::-1] for each in reversed(onward(tips[number][0]))]
            lines.append(np.vstack([*before, part, *after]))
    return lines


def tips_of(lines: list[Floats], geographic: bool) -> list[Place]:
    """The first and the last place of each line."""
    return [place_of(line[k].tolist(), geographic) for line in lines for k in (0, -1)]


def cut_at(line: Floats, junctions: Collection[Place], geographic: bool) -> list[Floats]:
    """The pieces of a line that is cut at each inner vertex that is a junction."""
    if len(line) == 2:
        return [line]
    places = [place_of(point, geographic) for point in line.tolist()]
    # A vertex that is repeated, at the end or within the line, must not give an empty piece.
    last = len(places) - 1
    while last and places[last - 1] == places[-1]:
        last -= 1
    inner = [k for k in range(1, last) if places[k] in junctions and places[k] != places[k - 1]]
    cuts = [0, *inner, len(places) - 1]
    return [line[start : stop + 1] for start, stop in pairwise(cuts)]


def are_apart(lines: list[Floats], geographic: bool) -> bool:
    """Whether some line of a feature touches none of the others."""
    if len(lines) < 2:
        return False
    tips = [set(tips_of([line], geographic)) for line in lines]
    times = Counter(place for pair in tips for place in pair)
    return any(all(times[place] == 1 for place in pair) for pair in tips)
