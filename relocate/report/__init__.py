"""`report.html`, and reading the result that it shows."""

from relocate.report.reading import read_result

__all__ = ["read_result"]
