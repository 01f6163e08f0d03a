import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from cottrell.cli import app

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_list_of_keys_is_current():
    page = runpy.run_path(str(ROOT / "docs/list_keys.py"))["page"]()
    assert page == (ROOT / "docs/case-keys.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/plasticity.md"])
def test_the_python_snippets_run(page, capsys):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_run(page):
    """A block of TOML that names a file in its first line is written first."""
    for block in blocks(page, "toml"):
        Path(block.split()[1]).write_text(block, encoding="utf-8")
    lines = "".join(blocks(page, "sh")).splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("cottrell ")]
    for command in commands:
        result = CliRunner().invoke(app, command, catch_exceptions=False)
        assert result.exit_code == 0, result.output
    for block in blocks(page, "python"):
        exec(block, {})
    assert commands and list(Path("results").iterdir())


def test_every_link_leads_to_a_file_and_every_toml_block_is_toml():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)
        assert all(tomllib.loads(block) for block in blocks(page, "toml"))
