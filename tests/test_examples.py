"""The example scripts, and the code in the README and the docs."""

import re
import shlex
from pathlib import Path

import pytest
from support import run_python

from sinter_rlls._cli.main import main

ROOT = Path(__file__).parent.parent
CHECKS = {
    "compare_decoders": lambda output, folder: "9 points" in output and (folder / "compare_decoders.png").exists(),
    "feed_forward": lambda output, _: 0 < int(output.split()[0]) <= int(re.findall(r"buffer of (\d+)", output)[0]) + 2,
    "measurements_to_error_rate": lambda output, _: (
        (rates := re.findall(r"rate (\S+)", output)) and 0 < float(rates[1]) < float(rates[2]) < 0.8 * float(rates[0])
    ),
    "own_code": lambda output, _: output == "One error: IIIIYII\nTwo erasures: XXIIIII\n",
    "postselect": lambda output, _: (
        (errors := re.findall(r"(\d+) errors", output)) and int(errors[2]) < int(errors[0]) / 2
    ),
    "stream": lambda output, _: (waiting := re.findall(r"(\d+) events wait", output)) and max(map(int, waiting)) < 1000,
    "swap_into_sinter": lambda output, _: int(output.split()[0]) < 150,
    "train_policy": lambda output, _: 0.9 < float(output.split()[-1]) < 1.3,
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(script, tmp_path):
    output = run_python(script, cwd=tmp_path, MPLBACKEND="Agg")
    assert CHECKS[script.stem](output, tmp_path), output


def blocks(page, language):
    return re.findall(rf"(?<!<!-- not run -->\n)^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda path: path.name)
def test_python_in_the_docs(page, tmp_path, monkeypatch):
    """The blocks of a page run in order, and state their own results with `assert`."""
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})


def test_commands_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks(ROOT / "docs" / "command-line.md", "sh")).replace("\\\n", " ").splitlines()
    assert len(lines) >= 5
    for program, *words in map(shlex.split, lines):
        if program == "sinter-rlls":
            assert main(words) == 0, words
        else:
            run_python("-c", f"import stim; raise SystemExit(stim.main(command_line_args={words}))", cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_example_with_peers():
    pytest.importorskip("relay_bp")
    pytest.importorskip("tesseract_decoder")
    errors = re.findall(
        r"Under sinter, \w+: (\d+) errors in 200", run_python(ROOT / "examples/peers/relay_and_tesseract.py")
    )
    assert len(errors) == 4
    assert max(map(int, errors)) < 25
