"""The ``pylops-dl`` command. Its modules import torch only inside the commands that need it."""

from pylops_dl.cli.commands import main

__all__ = ["main"]
