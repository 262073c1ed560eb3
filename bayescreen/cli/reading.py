"""DATA and the flags that say how to read it, for every command that takes it."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.models import OptionInfo

from bayescreen.cli.common import pairs
from bayescreen.errors import InputError, unknown

Command = Callable[..., None]


def _flag(text: str, metavar: str, panel: str = "Reading the data") -> OptionInfo:
    return Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _meaning(text: str, metavar: str) -> OptionInfo:
    return _flag(text, metavar, "What the table does not say")


def _life(text: str, metavar: str) -> OptionInfo:
    return _flag(text, metavar, "Reading the life table")


Encoding = Annotated[
    str | None, _flag("The text's encoding, such as cp1250. Default: detected.", "NAME")
]
Decimal = Annotated[str | None, _flag("The decimal mark. Default: detected.", ".|,")]
LateFrom = Annotated[
    str | None,
    _meaning(
        "The first late stage, such as III or distant; none reads without stage. "
        "Default: stages keep their labels.",
        "STAGE",
    ),
]
LifeSheet = Annotated[
    str | None, _life("The sheet or R object, such as 2017-2019. Default: the only one.", "NAME")
]
LifeColumn = Annotated[
    list[str] | None, _life("Name a column by hand, such as 'qx=Females qx'.", "OURS=YOURS")
]
LifeSelect = Annotated[
    list[str] | None, _life("Read only these rows, such as Year=2019.", "COLUMN=VALUE")
]


def selection(given: Iterable[str] | None, flag: str) -> dict[str, list[str]]:
    """Read repeated COLUMN=VALUE flags. A column that is named twice may have either value."""
    chosen: dict[str, list[str]] = {}
    for each in given or ():
        ((column, value),) = pairs([each], flag).items()
        chosen.setdefault(column, []).append(value)
    return chosen


def mapped(given: Iterable[str] | None, flag: str) -> dict[str, str]:
    """Read repeated OURS=YOURS flags. Several may leave a column out."""
    columns = pairs(given, flag)
    if left_out := selection(given, flag).get("unused"):
        columns["unused"] = " + ".join(left_out)
    return columns


def life_table(
    source: str | None,
    sheet: str | None,
    column: list[str] | None,
    select: list[str] | None,
    **formats: str | None,
) -> Any:
    """Read `--life-table` with its three flags, as a `LifeTable`; None if it was not given."""
    from bayescreen import data

    if source is None:
        if sheet or column or select:
            raise InputError("--life-sheet, --life-column and --life-select need --life-table.")
        return None
    columns, rows = mapped(column, "--life-column"), selection(select, "--life-select")
    try:
        table = data.life_table(source, sheet=sheet, columns=columns, select=rows, **formats)
    except InputError as error:
        raise InputError(with_prefix(str(error), "life")) from None
    return advising(table, "life")


def advising(table: Any, prefix: str) -> Any:
    """Give a second table, or each of a dict of them, with its own flags in its warnings."""
    if isinstance(table, dict):
        return {name: advising(each, prefix) for name, each in table.items()}
    return replace(table, warnings=tuple(with_prefix(each, prefix) for each in table.warnings))


def with_prefix(message: str, prefix: str) -> str:
    """Spell the reader's advice as the flags of a second table, such as --life-select."""
    return re.sub(r"--(sheet|column|select)\b", rf"--{prefix}-\1", message)


def takes_data(several: bool = False) -> Callable[[Command], Command]:
    """Give a command DATA and its flags. Its first parameter gets the data, or a list of them."""

    def decorate(command: Command) -> Command:
        sources, *flags = inspect.signature(_read).parameters.values()
        _, *own = inspect.signature(command).parameters.values()

        @wraps(command)
        def reading(**given: Any) -> None:
            given["stages"] = given["stages"] or _labels_of(given.get("model"))
            found = _read(**{each.name: given.pop(each.name) for each in (sources, *flags)})
            if len(found) > 1 and not several:
                raise InputError("this command takes one data set: a file, or two history files.")
            command(found if several else found[0], **given)

        parameters = [sources, *own, *flags]
        vars(reading)["__signature__"] = inspect.Signature(parameters)
        reading.__annotations__ = {each.name: each.annotation for each in parameters}
        return reading

    return decorate


def _labels_of(model: str | Path | list[str] | None) -> tuple[str, ...] | None:
    """Give the labels of stages that a command's models share."""
    if not model:
        return None
    import bayescreen as bs

    try:
        models = [
            bs.Model.load(each) for each in (model if isinstance(model, list | tuple) else [model])
        ]
    except InputError:
        # It may be another kind of model. If it is faulty, the command says so.
        return None
    labels, *others = {tuple(getattr(each, "labels", ())) for each in models}
    return None if others or labels == ("early", "late") else labels


def _read(
    data: Annotated[
        list[str],
        Argument(metavar="DATA", help="A file, the two history files, or an example's name."),
    ],
    age: Annotated[
        str | None, _meaning("The age, such as 55 or 50-59. Default: from a column.", "AGE")
    ] = None,
    years_to_next: Annotated[
        str | None,
        _meaning("The time to the next screen, such as 2 or 18m. Default: from a column.", "TIME"),
    ] = None,
    previous: Annotated[
        str | None,
        _meaning("The time since the screen before, such as 2. Default: that to the next.", "TIME"),
    ] = None,
    screened_before: Annotated[
        str | None,
        _meaning(
            "The share at a first screen who had been screened elsewhere, such as 0.5. "
            "--previous says how long before. Default: 0.",
            "SHARE",
        ),
    ] = None,
    first_age: Annotated[
        str | None,
        _meaning("The age of first invitation, such as 50. Default: from a column.", "AGE"),
    ] = None,
    last_age: Annotated[
        str | None, _meaning("Where an open band like 70+ ends, such as 74. Default: none.", "AGE")
    ] = None,
    age_at: Annotated[
        str | None,
        _meaning("Whether ages are at entry or at the screen. Default: detected.", "entry|screen"),
    ] = None,
    interval_cancers: Annotated[
        str | None,
        _meaning(
            "Whether interval cancers follow their row's screen. Default: after.", "after|before"
        ),
    ] = None,
    late_from: LateFrom = None,
    stages: Annotated[
        str | None,
        _meaning("The stages' labels in order, such as small,large. Default: the model's.", "LIST"),
    ] = None,
    sheet: Annotated[
        str | None, _flag("The sheet or R object, such as Table2. Default: the only one.", "NAME")
    ] = None,
    column: Annotated[
        list[str] | None,
        _flag(
            "Name a column by hand, such as screened=Frauen; or read some cells as another "
            "value, such as 'Stage[X]=unknown'. May be repeated.",
            "OURS=YOURS",
        ),
    ] = None,
    select: Annotated[
        list[str] | None,
        _flag(
            "Read only these rows, such as sex=Male or 'row!=7'. May be repeated.", "COLUMN=VALUE"
        ),
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_format: Annotated[
        str | None,
        _flag(
            "How dates are written, such as %d/%m/%Y; or excel, sas, stata or r for a count of "
            "days. Default: detected.",
            "FORMAT",
        ),
    ] = None,
) -> list[Any]:
    from bayescreen.data.reader import read_all

    flags = {
        "age": age,
        "years_to_next": years_to_next,
        "previous": previous,
        "screened_before": screened_before,
        "first_age": first_age,
        "last_age": last_age,
        "age_at": age_at,
        "interval_cancers": interval_cancers,
        "late_from": late_from,
        "sheet": sheet,
        "columns": mapped(column, "--column"),
        "select": selection(select, "--select"),
        "encoding": encoding,
        "decimal": decimal,
        "date_format": date_format,
    }
    options: dict[str, Any] = {name: value for name, value in flags.items() if value}
    sources = [_file_or_example(each) for each in data]
    if all(not isinstance(each, str) for each in sources):
        return [_with_options(each, options) for each in sources]
    # Beside a file, an example takes only what it cannot do without.
    shared: dict[str, Any] = {
        name: options[name] for name in ("age", "late_from") if name in options
    }
    if "screened_before" in options:
        shared |= {k: options[k] for k in ("screened_before", "previous") if k in options}
    return read_all([_fitted(each, shared) for each in sources], stages=stages or None, **options)


def _file_or_example(source: str) -> Any:
    from bayescreen.examples import EXAMPLES, example

    if Path(source).is_file() or Path(source).suffix:
        return source
    if source not in EXAMPLES:
        if Path(source).is_dir():
            return source  # for the reader to refuse
        raise InputError(f"{source}: no such file, and {unknown('example', source, EXAMPLES)}")
    if isinstance(found := example(source), dict):
        raise InputError(f"{source} has a survival table for each site. Give it as --survival.")
    return found


def _fitted(source: Any, options: Mapping[str, Any]) -> Any:
    if isinstance(source, str):
        return source
    return _with_options(source, {k: v for k, v in options.items() if _takes(source, k, v)})


def _takes(example: Any, name: str, value: object) -> bool:
    if name == "late_from":
        # Stages that are grouped already cannot be grouped anew.
        regrouped = getattr(example, "stages", ()) not in ((), ("early", "late"))
        return regrouped or value in ("none", getattr(example, "late_from", None))
    if name in ("screened_before", "previous"):
        return example.kind == "counts"
    return (name, example.kind) == ("age", "rates")


def _with_options(example: Any, options: Mapping[str, Any]) -> Any:
    """Leave out an example's stage, or give an age to rates that were published without one."""
    from bayescreen.data import read
    from bayescreen.data.tables.stages import late_labels

    if unusable := [name for name, value in options.items() if not _takes(example, name, value)]:
        raise InputError(f"{example.name} is an example, so {unusable[0]} cannot be given for it.")
    if options.get("late_from") == "none":
        example = example.without_stage()
    elif "late_from" in options:
        late_labels(example.stages, options["late_from"])
        example = replace(example, late_from=options["late_from"])
    if earlier := {k: options[k] for k in ("screened_before", "previous") if k in options}:
        again: Any = read(example.table, age_at="entry", **earlier)
        example = replace(example, table=again.table)
    if "age" not in options:
        return example
    aged: Any = read(example.table.drop(columns="age"), age=options["age"])
    return replace(example, table=aged.table, notes=(*example.notes, *aged.notes))
