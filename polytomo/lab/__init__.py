"""From a laboratory's files to a result fit for a paper."""

from polytomo.lab.dataset import Dataset
from polytomo.lab.reading.sources import read_counts, read_groups
from polytomo.lab.reporting.convert import convert_process, to_qiskit, to_qutip
from polytomo.lab.reporting.loading import load_reports
from polytomo.lab.reporting.reports import Report, plot_reports, report
from polytomo.lab.reporting.saving import save_reports

__all__ = [
    "Dataset",
    "Report",
    "convert_process",
    "load_reports",
    "plot_reports",
    "read_counts",
    "read_groups",
    "report",
    "save_reports",
    "to_qiskit",
    "to_qutip",
]
