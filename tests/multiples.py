"""Small marine lines that the tests of multiples share. Do not write to them."""

from functools import cache

from pylops_dl.synthetics.multiples.cube import marine_line


@cache
def small_line(stations=32, nt=160, **options):
    line = marine_line(stations, nt, **options)
    line.data.flags.writeable = line.primaries.flags.writeable = False
    return line


def tiny_line():
    return small_line(12, 64, depth=110.0)
