"""Help by job."""

import re
import shlex

import pytest
import typer.main

from cpueidx.cli._commands import app


@pytest.mark.parametrize("name", ["index", "check", "export", "simulate survey"])
def test_every_flag_is_listed_once_under_a_job_and_the_examples_parse(command, name):
    own, text = typer.main.get_command(app), command(*name.split(), "--help").stdout
    for word in name.split():
        own = own.commands[word]
    flags = [option.opts[0] for option in own.params if option.opts[0].startswith("--")]
    examples = re.findall(rf"(?m)^  cpueidx {name} (.*)", text.replace("\\\n", ""))

    assert sorted(re.findall(r"(?m)^  (--[\w-]+)", text.partition("Other flags:")[0])) == sorted(flags)
    assert examples and all(own.make_context(name, shlex.split(example)).params for example in examples)


def test_the_first_screen_of_index_has_the_usual_flags_and_an_example(command):
    first = command("index", "--help").stdout.partition("Examples:")[0]
    assert {"--survey", "--out", "--grid"} <= set(re.findall(r"(?m)^  (--[\w-]+)", first))
    assert first.count("\n") < 40
