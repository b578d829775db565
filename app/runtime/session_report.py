"""The report that ends a session."""

from pathlib import Path

from app.runtime.failures import describe_failure
from app.runtime.storage.paths import SessionFolder, explain_os_error


def write_session_report(folder: SessionFolder) -> Path:
    """Write the session's next report file."""
    from analysis.report import write_report  # Its libraries take seconds to import.

    return write_report([folder.path], folder.next_file("report", ".html"))


def explain_failed_report(error: Exception, folder: SessionFolder) -> str:
    """Why there is no report, and how to get one."""
    if isinstance(error, OSError):
        cause = explain_os_error(error, folder.path)
    else:
        cause = describe_failure(error)
    return (
        f"No report was written: {cause} The recordings are whole; "
        f'`bcicoach report "{folder.path}"` tries again.'
    )
