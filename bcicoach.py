"""bcicoach's public Python API, described in docs/reference/python.md.

The other packages that it installs are internal, and may change in any release.
"""

from typing import TYPE_CHECKING, Any

import bcicoach_launcher

if __name__ == "__main__":
    bcicoach_launcher.main()
else:
    bcicoach_launcher.refuse_namesakes()

    from acquisition.errors import InputError
    from analysis.runs.evaluation import Evaluation, evaluate
    from processing.errors import DataError
    from processing.evidence import RawSkill
    from processing.skill import SkillTracker, class_dis, class_stab, rest_dis
    from protocols.errors import ProtocolError

    if TYPE_CHECKING:
        from analysis.report import write_report


def __getattr__(name: str) -> Any:
    """The report's libraries take seconds to import, so they wait until it is asked for."""
    if name == "write_report":
        from analysis.report import write_report

        return write_report
    raise AttributeError(f"module 'bcicoach' has no attribute {name!r}")


__all__ = [
    "DataError",
    "Evaluation",
    "InputError",
    "ProtocolError",
    "RawSkill",
    "SkillTracker",
    "class_dis",
    "class_stab",
    "evaluate",
    "rest_dis",
    "write_report",
]
