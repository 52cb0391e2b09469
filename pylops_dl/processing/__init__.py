"""Classical steps that depend on the data. The workflows are recipes over these."""

from pylops_dl.processing.dispersion import Dispersion, scan_dispersion
from pylops_dl.processing.fibre import find_common_mode, remove_common_mode
from pylops_dl.processing.gains import agc_gain, trace_levels
from pylops_dl.processing.gaps import fill_traces
from pylops_dl.processing.multiples.balance import find_gains
from pylops_dl.processing.multiples.direct_wave import (
    DirectWave,
    find_direct_wave,
    remove_direct_wave,
)
from pylops_dl.processing.multiples.hydrophones import find_bad_traces, find_swell, remove_swell
from pylops_dl.processing.multiples.infill import interpolate_shots
from pylops_dl.processing.multiples.marine import measure_line, spreading_gain
from pylops_dl.processing.multiples.near_offsets import extrapolate_near_offsets
from pylops_dl.processing.multiples.sea_floor import find_delay
from pylops_dl.processing.multiples.stations import StationGrid
from pylops_dl.processing.mutes import find_mutes
from pylops_dl.processing.noise import estimate_noise
from pylops_dl.processing.samples import find_decimation, find_nulls, find_offsets
from pylops_dl.processing.scattering.coda import find_aliased_coda
from pylops_dl.processing.scattering.reflection_guard import probe_reflections, protect_reflections
from pylops_dl.processing.scattering.surface_waves import predict_surface_waves
from pylops_dl.processing.spikes import despike
from pylops_dl.processing.traces import band_pass, extend_traces, resample, shift_traces

__all__ = [
    "DirectWave",
    "Dispersion",
    "StationGrid",
    "agc_gain",
    "band_pass",
    "despike",
    "estimate_noise",
    "extend_traces",
    "extrapolate_near_offsets",
    "fill_traces",
    "find_aliased_coda",
    "find_bad_traces",
    "find_common_mode",
    "find_decimation",
    "find_delay",
    "find_direct_wave",
    "find_gains",
    "find_mutes",
    "find_nulls",
    "find_offsets",
    "find_swell",
    "interpolate_shots",
    "measure_line",
    "predict_surface_waves",
    "probe_reflections",
    "protect_reflections",
    "remove_common_mode",
    "remove_direct_wave",
    "remove_swell",
    "resample",
    "scan_dispersion",
    "shift_traces",
    "spreading_gain",
    "trace_levels",
]
