"""Estimate states, detectors or processes from measured counts, and prove that no others fit better."""

import argparse
import json
import re
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from polytomo.cli.fit_arguments import add_arguments, given, reading_options
from polytomo.cli.outputs import check_outputs
from polytomo.cli.streams import printed_afterwards

if TYPE_CHECKING:
    from polytomo.lab import Dataset, Report

__all__ = ["add_arguments", "run"]
_LONGEST_TAG = 80  # characters of a group's values in a file's name, whose length file systems limit


def run(arguments: argparse.Namespace) -> int:
    from polytomo.lab import read_groups

    datasets = read_groups(arguments.file, experiment=arguments.experiment, **reading_options(arguments))
    certificates = _certificate_paths(arguments.certificate, datasets)
    plots = [arguments.plot, arguments.plot_residuals]
    check_outputs(datasets[0].files, results=[arguments.output], plots=plots, others=certificates)
    # With no file to lose, each group is shown as soon as it is fitted.
    with printed_afterwards() if any([arguments.output, *plots, *certificates]) else nullcontext():
        reports = _fit_and_print(datasets, arguments)
        _write(reports, certificates, arguments)
    return 0 if all(report.fit.status == "certified" for report in reports) else 1


def _fit_and_print(datasets: list["Dataset"], arguments: argparse.Namespace) -> list["Report"]:
    from polytomo.lab.reading.experiment_file import FIT_OPTIONS
    from polytomo.lab.reporting.summary import summary
    from polytomo.lab.reporting.wording import closing, findings, preamble

    requests = given(arguments, (*FIT_OPTIONS, "errors", "resamples", "seed", "linear_inversion"))
    shared = [note for note in datasets[0].notes if all(note in dataset.notes for dataset in datasets)]
    reports: list[Report] = []
    for dataset in datasets:
        reports.append(dataset.report(targets=arguments.target, **requests))
        if not arguments.json:
            if len(reports) == 1:
                print(preamble(reports[0], shared))
            print("\n" + findings(reports[-1], shared, reports[0].estimator), flush=True)
    if arguments.json:
        records = [summary(report) for report in reports]
        print(json.dumps(records if datasets[0].group else records[0], indent=2, allow_nan=False))
    elif len(reports) > 1:
        print("\n" + closing(reports))
    return reports


def _write(reports: list["Report"], certificates: list[Path], arguments: argparse.Namespace) -> None:
    from polytomo.lab import plot_reports, save_reports

    if arguments.output:
        save_reports(reports, arguments.output)
    for path, report in zip(certificates, reports):
        if report.fit.certificate is None:
            print(f"polytomo: warning: this fit has no certificate, so {path} was not written", file=sys.stderr)
        else:
            report.fit.certificate.save(path)
    if arguments.plot:
        plot_reports(reports, arguments.plot, kind="chi" if arguments.chi else "estimate")
    if arguments.plot_residuals:
        plot_reports(reports, arguments.plot_residuals, kind="residuals")


def _certificate_paths(name: str | None, datasets: list["Dataset"]) -> list[Path]:
    """With groups, proof.json becomes proof-55.json and so on; by number if the values make no distinct names."""
    if name is None or not datasets[0].group:
        return [] if name is None else [Path(name)]
    values = ["-".join(map(str, dataset.group.values())) for dataset in datasets]
    tags = [re.sub(r"[^\w.+-]+", "_", text)[:_LONGEST_TAG] for text in values]
    if len({tag.casefold() for tag in tags}) < len(tags):
        tags = [str(number) for number in range(1, len(tags) + 1)]
    path = Path(name)
    return [path.parent / f"{path.stem}-{tag}{path.suffix}" for tag in tags]
