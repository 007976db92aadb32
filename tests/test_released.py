"""Every call, attribute and option of each release is still accepted."""

import inspect
import tomllib

import pytest
import typer
from support import ROOT

import harness
from harness.cli.main import app

RELEASES = tomllib.loads((ROOT / "tests/released.toml").read_text(encoding="utf-8"))


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def test_functions_take_the_same_arguments(release):
    for name, written in release["functions"].items():
        signature, given = inspect.signature(getattr(harness, name)), written.split(", ")
        names = [each.removesuffix("=") for each in given if each != "*"]
        by_position = names[: given.index("*")] if "*" in given else names
        signature.bind(**dict.fromkeys(names))
        signature.bind(*(each for each in given if each[-1] not in "=*"))
        bound = signature.bind_partial(*by_position).arguments
        assert list(bound) == by_position, name


def test_classes_have_the_same_attributes(release):
    for name, attributes in release["attributes"].items():
        public = getattr(harness, name)
        assert set(attributes.split()) <= {*dir(public), *public.__annotations__}, name


def test_commands_have_the_same_options(release):
    commands = typer.main.get_command(app).commands
    for name, options in release["commands"].items():
        assert set(options.split()) <= {
            flag for each in commands[name].params for flag in each.opts
        }
