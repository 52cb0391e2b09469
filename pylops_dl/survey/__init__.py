"""Run a workflow over a whole file with bounded memory, in this process or on Dask."""

from pylops_dl.survey.denoise import DenoiseJob
from pylops_dl.survey.gathers import GatherJob
from pylops_dl.survey.job import Job
from pylops_dl.survey.multiples import DemultipleJob
from pylops_dl.survey.outcome import Outcome
from pylops_dl.survey.poststack import EnhanceJob
from pylops_dl.survey.scattering import DescatterJob
from pylops_dl.survey.velocity import GroundRollJob, SeparateJob

__all__ = [
    "DemultipleJob",
    "DenoiseJob",
    "DescatterJob",
    "EnhanceJob",
    "GatherJob",
    "GroundRollJob",
    "Job",
    "Outcome",
    "SeparateJob",
]
