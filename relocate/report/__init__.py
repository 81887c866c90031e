"""`report.html`."""

from relocate.report.run import Report, write_report

__all__ = ["Report", "write_report"]
