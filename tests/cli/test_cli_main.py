import pytest

from sinter_rlls._cli.main import COMMANDS, main


def test_help_lists_every_command(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    out = capsys.readouterr().out
    assert all(command in out for command in COMMANDS)


@pytest.mark.parametrize(("argv", "cause"), [([], "required: COMMAND"), (["colect"], "invalid choice: 'colect'")])
def test_a_wrong_command_is_one_line(capsys, argv, cause):
    assert main(argv) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
