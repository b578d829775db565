"""bcicoach's public Python API, described in docs/python.md.

The other packages that it installs are internal, and may change in any release.
"""

if __name__ == "__main__":
    from app.cli.main import main

    main()
else:
    from acquisition.errors import InputError
    from analysis.evaluation import Evaluation, evaluate
    from processing.errors import DataError
    from processing.evidence import RawSkill
    from processing.skill import SkillTracker, class_dis, class_stab, rest_dis
    from protocols.errors import ProtocolError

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
]
