"""The releases of Numba whose insides robokin knows."""

import numba

# Vector lanes, and the savings in start-up time and reference counts, rest on Numba's insides, so
# they are used only with releases that the tests have passed on. Any other is only slower.
KNOWN_RELEASE = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)
