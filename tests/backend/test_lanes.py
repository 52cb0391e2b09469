import threading

import pytest
import torch

import pylops_dl as pdl
from pylops_dl.backend import lanes

X = torch.ones(128, 128)
pytestmark = pytest.mark.skipif(not lanes._openmp().lib_controllers, reason="needs GNU OpenMP")


@pytest.fixture(autouse=True)
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


def test_lanes_run_at_once_on_a_thread_each_and_keep_the_order():
    both = threading.Barrier(2, timeout=30)

    def run(x):
        both.wait()
        return x * torch.get_num_threads()

    assert list(lanes.side_by_side(run, torch.arange(6), 2)) == list(range(6))
    assert torch.get_num_threads() == 2


def test_derivatives_stay_in_the_calling_thread():
    module, counts = torch.nn.Linear(1, 1), []
    assert lanes.count_for(module, X) == 1
    assert lanes.count_for(module.requires_grad_(False), X) == 2
    assert lanes.count_for(module, X.clone().requires_grad_()) == 1
    torch.func.jvp(lambda x: counts.append(lanes.count_for(module, x)) or x, (X,), (X,))
    assert counts == [1]


def test_tiles_in_lanes_give_the_result_of_one_thread():
    section = pdl.synthetics.stacked_section(64, 160).data
    E = pdl.preconditioners.Enhancer(section.shape, tile=96)
    together = E @ section
    torch.set_num_threads(1)
    assert pdl.metrics.snr(E @ section, together) > 80
