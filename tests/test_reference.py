"""The reference says what comes back, and its examples run."""

import doctest
import inspect

import pytest
from pylops import LinearOperator

import pylops_dl as pdl

MAIN_CALLS = [
    *("denoise", "enhance", "estimate_line_primaries", "estimate_primaries", "separate"),
    *("suppress_scattering", "io.read", "operators.MDC", "preconditioners.linearize"),
    *("solvers.fcgls", "solvers.mdd", "solvers.plug_and_play"),
]


def public(module=pdl, prefix=""):
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from public(item, f"{name}.")
        elif callable(item):
            yield prefix + name, item


PUBLIC = dict(public())


def section(item, title):
    return inspect.getdoc(item).partition(f"{title}\n{'-' * len(title)}\n")[2]


def test_functions_say_what_they_return():
    functions = {name: f for name, f in PUBLIC.items() if inspect.isfunction(f)}
    returning = {n: f for n, f in functions.items() if f.__annotations__["return"] is not None}
    assert [name for name, f in returning.items() if not section(f, "Returns")] == []


def test_operators_state_their_adjoint():
    classes = {name: c for name, c in PUBLIC.items() if inspect.isclass(c)}
    operators = {name: c for name, c in classes.items() if issubclass(c, LinearOperator)}
    assert [name for name, c in operators.items() if "adjoint" not in section(c, "Notes")] == []


@pytest.mark.parametrize(
    "name", [name for name, item in PUBLIC.items() if name in MAIN_CALLS or ">>>" in item.__doc__]
)
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = inspect.getdoc(PUBLIC[name]), dict(vars(inspect.getmodule(PUBLIC[name])))
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed
