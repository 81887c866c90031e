"""`report.html`, and reading the result that it shows."""

from relocate.report.reading import read_result
from relocate.report.run import Report, write_report

__all__ = ["Report", "read_result", "write_report"]
