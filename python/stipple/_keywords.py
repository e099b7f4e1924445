"""Shows the keys of a TypedDict as a function's own keywords, so that several functions can share them."""

import functools
import inspect
import textwrap
import typing
from collections.abc import Callable
from difflib import get_close_matches
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


def with_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """For a function that ends in `**options: Unpack[Options]`, whose keys are `Annotated[type, description]`.

    The keys go into its signature and its docstring, where a notebook looks for them, and any other is refused.
    """
    signature = inspect.signature(function)
    *named, options = signature.parameters.values()
    (keys,) = typing.get_args(options.annotation)
    descriptions = []
    for name, hint in typing.get_type_hints(keys, include_extras=True).items():
        kind, description = typing.get_args(hint)
        default = False if kind is bool else None
        named.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind))
        descriptions.append(textwrap.fill(f"{name}: {description}", 110, subsequent_indent="    "))
    known = [parameter.name for parameter in named]

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in sorted(keywords.keys() - known):
            hint = "".join(f"; did you mean {near!r}?" for near in get_close_matches(name, known, n=1))
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}{hint}")
        return function(*arguments, **keywords)

    checked.__dict__["__signature__"] = signature.replace(parameters=named)
    listed = textwrap.indent("\n".join(descriptions), "    ")
    checked.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:\n{listed}"
    return checked
