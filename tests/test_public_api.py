"""Public names, signatures and flags are kept for good.

After adding one, rewrite the list with ``python -m tests.test_public_api``, and check that the
diff only adds.
"""

import dataclasses
import inspect
import re
from collections import Counter
from pathlib import Path

import typer

import pylops_dl
from pylops_dl.cli.commands import app

PINNED = Path(__file__).with_name("public_api.txt")


def signature(function):
    def shown(parameter):
        default = parameter.default
        named = default is not parameter.empty and hasattr(default, "__name__")
        return parameter.replace(
            annotation=parameter.empty, default=default.__name__ if named else default
        )

    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([shown(p) for p in parameters if not p.name.startswith("_")]))


def members(cls):
    """What our own classes add to those of PyLops and torch."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("pylops_dl")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if name == "__call__" or not name.startswith("_"))


def describe(path, item):
    if inspect.ismodule(item):
        for name in sorted(item.__all__):
            yield from describe(f"{path}.{name}", getattr(item, name))
    elif inspect.isclass(item):
        yield path + ("" if issubclass(item, Warning) else signature(item))
        for name in members(item):
            member = getattr(item, name, None)
            yield f"{path}.{name}{signature(member) if inspect.isroutine(member) else ''}"
    else:
        yield path + (signature(item) if callable(item) else "")


def flags(path, command):
    yield " ".join([path, *("/".join(p.opts + p.secondary_opts) for p in command.params)])
    for name, child in sorted(getattr(command, "commands", {}).items()):
        yield from flags(f"{path} {name}", child)


def public_api():
    return [*describe("pdl", pylops_dl), *flags("pylops-dl", typer.main.get_command(app))]


def test_public_names_and_signatures_are_pinned():
    assert public_api() == PINNED.read_text().splitlines()


def test_no_two_classes_share_a_name():
    sources = (path.read_text() for path in Path(pylops_dl.__file__).parent.rglob("*.py"))
    names = Counter(re.findall(r"^class (\w+)", "".join(sources), re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n")
