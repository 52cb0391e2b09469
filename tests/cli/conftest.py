import io
import sys
from types import SimpleNamespace

import pytest

from pylops_dl.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsysbinary):
    """Run a command line in this process, in the test's folder."""
    monkeypatch.chdir(tmp_path)

    def command(line, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        status = main(line.split())
        out, err = capsysbinary.readouterr()
        return SimpleNamespace(status=status, out=out, err=err.decode())

    return command


@pytest.fixture
def succeed(run):
    def command(line, stdin=b""):
        result = run(line, stdin)
        assert result.status == 0, result.err
        return result

    return command


@pytest.fixture
def fail(run, tmp_path):
    """Check that a command ends in one line that holds `words`, and leaves nothing behind."""

    def command(line, words, stdin=b""):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        result = run(line, stdin)
        assert result.status != 0
        assert (result.out, result.err.count("\n")) == (b"", 1), result.err
        assert words in result.err
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

    return command
