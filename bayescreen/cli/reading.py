"""DATA and the flags that say how to read it, for every command that takes it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayescreen.cli.common import pairs
from bayescreen.errors import InputError, unknown

Command = Callable[..., None]


def _flag(text: str, metavar: str | None = None) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Reading the data")


Encoding = Annotated[str | None, _flag("The text's encoding, such as cp1250.")]
Decimal = Annotated[str | None, _flag("The decimal mark: . or ,")]


def takes_data(several: bool = False) -> Callable[[Command], Command]:
    """Give a command DATA and its flags. Its first parameter gets the data, or a list of them."""

    def decorate(command: Command) -> Command:
        sources, *flags = inspect.signature(_read).parameters.values()
        _, *own = inspect.signature(command).parameters.values()

        @wraps(command)
        def reading(**given: Any) -> None:
            found = _read(**{each.name: given.pop(each.name) for each in (sources, *flags)})
            if len(found) > 1 and not several:
                raise InputError("this command takes one data set: a file, or two history files.")
            command(found if several else found[0], **given)

        parameters = [sources, *own, *flags]
        vars(reading)["__signature__"] = inspect.Signature(parameters)
        reading.__annotations__ = {each.name: each.annotation for each in parameters}
        return reading

    return decorate


def _read(
    data: Annotated[
        list[str],
        Argument(metavar="DATA...", help="A file, the two history files, or an example's name."),
    ],
    age: Annotated[str | None, _flag("Age at entry, if no column has it.")] = None,
    years_to_next: Annotated[str | None, _flag("Time to the next screen, likewise.")] = None,
    sheet: Annotated[str | None, _flag("The workbook's sheet.")] = None,
    column: Annotated[list[str] | None, _flag("Name a column by hand.", "OURS=YOURS")] = None,
    select: Annotated[list[str] | None, _flag("Read only these rows.", "COLUMN=VALUE")] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_format: Annotated[str | None, _flag("How dates are written, such as %d/%m/%Y.")] = None,
) -> list[Any]:
    from bayescreen.data.reader import read_all

    flags = {
        "age": age,
        "years_to_next": years_to_next,
        "sheet": sheet,
        "columns": pairs(column, "--column"),
        "select": pairs(select, "--select"),
        "encoding": encoding,
        "decimal": decimal,
        "date_format": date_format,
    }
    options: dict[str, Any] = {name: value for name, value in flags.items() if value}
    return read_all([_file_or_example(each, options) for each in data], **options)


def _file_or_example(source: str, options: Mapping[str, Any]) -> Any:
    from bayescreen.examples import EXAMPLES, example

    if Path(source).is_file() or Path(source).suffix:
        return source
    if source not in EXAMPLES:
        raise InputError(f"{source}: no such file, and {unknown('example', source, EXAMPLES)}")
    return _with_age(example(source), options)


def _with_age(example: Any, options: Mapping[str, Any]) -> Any:
    """Give an age to an example of rates that was published without one."""
    from bayescreen.data import read

    if unusable := [name for name in options if (name, example.kind) != ("age", "rates")]:
        raise InputError(f"{example.name} is an example, so {unusable[0]} cannot be given for it.")
    if not options:
        return example
    aged: Any = read(example.table.drop(columns="age"), **options)
    return replace(example, table=aged.table, notes=(*example.notes, *aged.notes))
