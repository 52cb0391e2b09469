"""Run a workflow over a whole file with bounded memory, in this process or on Dask."""

from pylops_dl.survey.enhancement import EnhanceJob
from pylops_dl.survey.job import GatherJob, Job, Outcome
from pylops_dl.survey.separation import SeparateJob

__all__ = ["EnhanceJob", "GatherJob", "Job", "Outcome", "SeparateJob"]
