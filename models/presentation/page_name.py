"""Refuse a report's file if its name promises something other than a web page."""

from typing import Any

from censoring_ops import DataError

from ..output_files import as_path

#: The endings of documents, tables and pictures, whose programs would not open a web page.
_OTHER_FORMATS = (
    *(".pdf", ".doc", ".docx", ".odt", ".rtf", ".ppt", ".pptx", ".tex", ".md"),
    *(".xls", ".xlsx", ".ods", ".csv", ".json", ".nc"),
    *(".png", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp"),
)


def check_page_name(given: Any) -> None:
    path = as_path(given)
    if path.suffix.lower() in _OTHER_FORMATS:
        raise DataError(
            f"A report is a web page, and cannot be written as {path.suffix}. Name it "
            f"{path.with_suffix('.html').name!r}. For a PDF, open that in a browser and print it."
        )
