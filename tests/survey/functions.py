"""Gather functions that other processes can import."""

import os
import signal

import numpy as np


def remove_mean(gather, headers):
    return gather - gather.mean(axis=0)


class Logged:
    """`remove_mean`, noting each call and each unpickling in a folder."""

    def __init__(self, folder, *, kill_at=None):
        self.folder, self.kill_at = folder, kill_at
        folder.mkdir(exist_ok=True)

    def __setstate__(self, state):
        vars(self).update(state)
        self.note("loaded")

    def note(self, event):
        with (self.folder / event).open("a") as log:
            print(os.getpid(), file=log)

    def pids(self, event):
        path = self.folder / event
        return [int(pid) for pid in path.read_text().split()] if path.exists() else []

    def __call__(self, gather, headers):
        self.note("called")
        if np.all(headers["fldr"] == self.kill_at) and not self.pids("killed"):
            self.note("killed")
            os.kill(os.getpid(), signal.SIGKILL)
        return remove_mean(gather, headers)
