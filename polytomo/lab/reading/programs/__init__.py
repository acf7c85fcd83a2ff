"""Other programs' data. A new format is one new module here, with either or both of

    from_value(value, options)        for what is in memory, or was in a JSON file
    from_text(text, path, options)    for any other text file

Each returns a `Translation`, or None if the data are not of its format. Nothing is executed or unpickled.
"""

import pkgutil
from importlib import import_module
from pathlib import Path

from polytomo.lab.reading.options import Options
from polytomo.lab.reading.translation import Translation


def _first(function: str, *arguments: object) -> Translation | None:
    for found in pkgutil.iter_modules(__path__):
        reader = getattr(import_module(f"{__name__}.{found.name}"), function, None)
        if reader and (translation := reader(*arguments)):
            return translation
    return None


def translate_value(value: object, options: Options) -> Translation | None:
    return _first("from_value", value, options)


def translate_text(text: str, path: Path, options: Options) -> Translation | None:
    return _first("from_text", text, path, options)
