"""Small modelled data sets whose answers are known."""

from pylops_dl.synthetics.borehole import Wavefields, vsp
from pylops_dl.synthetics.multiples.cube import MarineLine, marine_line
from pylops_dl.synthetics.multiples.streamer import StreamerLine, streamer_line
from pylops_dl.synthetics.scattering import LandLine, land_line
from pylops_dl.synthetics.sections import StackedSection, stacked_section
from pylops_dl.synthetics.velocity.cases import VelocityCase, velocity_case

__all__ = [
    "LandLine",
    "MarineLine",
    "StackedSection",
    "StreamerLine",
    "VelocityCase",
    "Wavefields",
    "land_line",
    "marine_line",
    "stacked_section",
    "streamer_line",
    "velocity_case",
    "vsp",
]
