import re
import shlex
import subprocess
import sys
import tomllib
from dataclasses import fields

import click
import pytest

from pvsweep.daemon.cli import COMMANDS, main
from pvsweep.daemon.config.explain import section_keys
from pvsweep.daemon.records import RESULT_FIELDS, ClockStatus
from pvsweep.model import Quality
from pvsweep.model.diagnosis import DailyValues, Kind
from support.commands import invoke
from support.needs import ROOT
from support.stations import column, query

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL)


def section(name, heading):
    return page(name).partition(f"## {heading}\n")[2].partition("\n## ")[0]


def undocumented(words, text):
    return [word for word in words if f"`{word}`" not in text]


def command_lines(name):
    lines = (line for block in blocks(name, "sh") for line in block.splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("pvsweep ")]


def commands_in_sentences(name):
    return [words.split() for words in re.findall(r"`pvsweep\s([a-z][^`]*)`", page(name))]


def assert_flags_exist(arguments):
    command = main.get_command(click.Context(main), arguments[0])
    assert command, arguments
    flags = {flag for parameter in command.params for flag in parameter.opts}
    assert {word for word in arguments if re.match(r"--?[a-z]", word)} <= flags, arguments


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_is_documented_and_its_help_has_an_example(name):
    assert f"| `pvsweep {name}` |" in page("docs/commands.md")
    text = main.get_command(click.Context(main), name).help
    assert_flags_exist(shlex.split(re.search(r"Example:\s+pvsweep (.*)", text)[1]))


@pytest.mark.parametrize("name", section_keys(None))
def test_each_configuration_key_is_documented_and_no_other(name):
    text = section("docs/configuration.md", f"`[{name}]`") or section(
        "docs/configuration.md", f"`[[{name}]]`"
    )
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(section_keys(name))


def test_each_value_a_user_meets_is_documented(aged):
    assert undocumented([*RESULT_FIELDS, *Quality], page("docs/curves.md")) == []
    assert undocumented([f.name for f in fields(DailyValues)], page("docs/diagnosis.md")) == []
    assert undocumented([*Kind, "storage", "clock"], page("docs/alarms.md")) == []
    assert undocumented(ClockStatus, page("docs/install.md")) == []
    for table in ("alarms", "raw_sweeps"):
        columns = column(aged, f"SELECT name FROM pragma_table_info('{table}')")
        assert undocumented(columns, section("docs/database.md", f"`{table}`")) == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_flags_and_toml_are_right(path):
    name = path.relative_to(ROOT)
    assert path.name == "README.md" or f"({name})" in page("README.md")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page(name)):
        linked = path.parent / (target or path.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for arguments in [*command_lines(name), *commands_in_sentences(name)]:
        assert_flags_exist(arguments)
    targets = re.findall(r"^([\w-]+):", page("Makefile"), re.MULTILINE)
    assert set(re.findall(r"(?:^|`)make ([\w-]+)(?=`| +#| [A-Z]+=|$)", page(name), re.M)) <= {
        *targets
    }
    for block in blocks(name, "toml"):
        assert tomllib.loads(block)


def test_the_configuration_examples_load(tmp_path):
    (minimal,), (secure,) = blocks("docs/configuration.md", "toml"), blocks("docs/mqtt.md", "toml")
    for text in (minimal, minimal.replace('[mqtt]\nhost = "127.0.0.1"\n', secure)):
        (tmp_path / "example.toml").write_text(text)
        assert "east-1" in invoke("status", "-c", tmp_path / "example.toml").stdout


def test_the_command_examples_run(aged, monkeypatch):
    monkeypatch.chdir(aged.parent)
    examples = command_lines("docs/commands.md")
    assert len(examples) > 5
    assert all(invoke(*arguments).output for arguments in examples)


def test_the_sql_recipes_give_rows(aged):
    recipes = blocks("docs/database.md", "sql")
    assert len(recipes) == 4
    assert all(None not in query(aged, recipe)[0].values() for recipe in recipes)


def test_the_python_examples_find_the_stored_power(aged):
    (stored,) = column(aged, "SELECT p_mp FROM sweeps ORDER BY id DESC LIMIT 1")
    printed = [
        float(subprocess.check_output([sys.executable, "-c", example], cwd=aged.parent))
        for example in blocks("docs/database.md", "python")
    ]
    assert printed == pytest.approx([stored, stored], rel=0.005)
