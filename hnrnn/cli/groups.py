"""Groups of options that several commands take, declared once as dataclasses."""

import dataclasses
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from hnrnn.cli import options as o


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {
        name: value for name, value in options.items() if value is not None and value is not False
    }


@dataclasses.dataclass(frozen=True)
class ChainOptions:
    """What a chain file may leave out."""

    spot: o.Spot = None
    kind: o.Kind = None
    quote_date: o.QuoteDate = None
    expiry: o.Expiry = None
    style: o.Style = None
    calendar: o.Calendar = None


@dataclasses.dataclass(frozen=True)
class NetworkOptions:
    hidden: o.Hidden = None
    gates: o.Gates = None
    inputs: o.Inputs = None
    components: o.Components = False


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer should see it: each dataclass argument opened up into its fields."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := parameter.annotation, type) and dataclasses.is_dataclass(group):
            groups[name] = group
            parameters += inspect.signature(group).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def opened(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(opened)["__signature__"] = inspect.Signature(keywords)
    opened.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return opened
