"""Turns a command's parameters, groups of options among them, into what typer reads."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, get_args

import typer

from rtstage.core.options import Option


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """A parameter that is a dataclass becomes its fields, less those that the command has too."""
    own = signature(command).parameters
    groups: dict[str, tuple[Any, list[str]]] = {}
    parameters = []
    for name, parameter in own.items():
        if is_dataclass(group := parameter.annotation):
            members = [field for field in fields(group) if field.name not in own]
            groups[name] = group, [field.name for field in members]
            parameters += [_parameter(field.name, field.type, field.default) for field in members]
        else:
            parameters.append(_parameter(name, parameter.annotation, parameter.default))

    @wraps(command)
    def run(**given: Any) -> None:
        for name, (group, names) in groups.items():
            given[name] = group(**{member: given.pop(member) for member in names})
        command(**given)

    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameter(name: str, annotation: Any, default: Any) -> Parameter:
    kind, option = get_args(annotation)
    if isinstance(option, Option):
        flag = f"--{name.replace('_', '-')}"
        annotation = Annotated[kind, typer.Option(flag, **option._asdict())]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
