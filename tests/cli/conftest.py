import pytest

from jaxcoset import cli


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives all that it printed."""
    monkeypatch.chdir(tmp_path)
    for module in ("design_commands", "file_commands", "stream_commands"):
        monkeypatch.setattr(f"jaxcoset.cli.{module}.enable_compilation_cache", lambda: None)

    def run(line, status=0):
        ended = cli.run(line.split())
        printed = "".join(capsys.readouterr())
        assert ended == status, printed
        return printed

    return run
