import inspect
import re

import pytest

import stipple

# Results always return as data, and messages as events.
FLAGS_WITHOUT_MEANING = {"help", "json", "events", "log_format"}


@pytest.mark.parametrize("name", ["extract", "estimate", "train", "evaluate", "measure", "stats", "change", "submit"])
def test_each_flag_has_a_keyword_and_each_keyword_a_flag(name, cli):
    function = getattr(stipple, name)
    parameters = inspect.signature(function).parameters.values()
    keywords = {parameter.name.rstrip("_") for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}
    flags = {
        flag.replace("-", "_") for flag in re.findall(r"^ {2,6}(?:-\w, )?--([\w-]+)", cli(name, "-h"), re.MULTILINE)
    }
    # `submit` accepts --threads, and does not list it.
    unlisted = {"threads"} if name == "submit" else set()
    assert keywords - {"progress"} == (flags | unlisted) - FLAGS_WITHOUT_MEANING
    for parameter in parameters:
        assert parameter.annotation is not parameter.empty
        assert f"{parameter.name}: " in function.__doc__


def test_the_package_and_its_program_are_of_one_release(cli):
    assert cli("--version").split() == ["stipple", stipple.__version__]
    assert "site-packages" in stipple.__file__
