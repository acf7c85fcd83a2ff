"""Check saved certificates in exact arithmetic, and print what each one proves."""

import argparse
import json
import sys
from dataclasses import asdict

from polytomo_compiler.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a saved certificate")
    parser.add_argument("--json", action="store_true", help="print JSON: an object, or a list for several files")


def run(arguments: argparse.Namespace) -> int:
    from polytomo.verification import Verification, verify
    from polytomo_compiler.support.strict_json import strict

    several = len(arguments.files) > 1
    records, code = [], 0
    for path in arguments.files:
        try:
            verification = verify(path)
        except InputError as error:
            if not several:
                raise
            # One damaged file does not lose the verdicts on the others.
            print(f"polytomo: error: {error}", file=sys.stderr)
            verification, code = Verification(False, "Nothing is proved.", str(error)), 2
        else:
            code = max(code, 0 if verification.valid else 1)
            if not arguments.json:
                print(f"{path}: {verification}", end="\n\n" if several else "\n", flush=True)
        records.append({"file": path} | strict(asdict(verification)))
    if arguments.json:
        print(json.dumps(records if several else records[0], indent=2, allow_nan=False))
    return code
