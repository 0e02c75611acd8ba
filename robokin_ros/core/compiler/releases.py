"""The releases of Numba whose insides robokin knows."""

import re

# Vector lanes, and the savings in start-up time and reference counts, rest on Numba's insides, so
# they are used only with releases that the tests have passed on. Any other is only slower.
_OLDEST, _NEWEST = (0, 61), (0, 68)


def is_known_release(version: str) -> bool:
    return _OLDEST <= tuple(map(int, re.findall(r"\d+", version)[:2])) <= _NEWEST
