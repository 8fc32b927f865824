import pytest

from sinter_rlls._cli.main import COMMANDS, main


def test_help_lists_every_command(capsys):
    assert main(["--help"]) == 0
    out = capsys.readouterr().out
    assert all(command in out for command in COMMANDS)


@pytest.mark.parametrize(("argv", "cause"), [([], "no command"), (["colect"], "unknown command 'colect'")])
def test_a_wrong_command_is_one_line(capsys, argv, cause):
    assert main(argv) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
