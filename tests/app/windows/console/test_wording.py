"""Whatever message can reach the console is worded for its controls."""

import ast
import re
from pathlib import Path

import pytest

from app.runtime.monitor import Monitor
from app.windows.console.panels.run_panels import NoticeLog
from app.windows.console.widgets import wording
from app.windows.console.widgets.parts import Banner, Line, Text
from app.windows.console.widgets.wording import for_console

ROOT = Path(wording.__file__).parents[4]
LAYERS = ("acquisition", "analysis", "app", "feedback", "processing", "protocols")
# Only commands run these, and the report's sections are read in a browser.
NEVER_IN_THE_CONSOLE = (
    *("app/cli/", "app/checks.py", "app/shortcut.py", "app/windows/standalone.py"),
    *("analysis/export/", "analysis/report/sections/", "app/windows/console/widgets/wording.py"),
    "analysis/runs/blinding.py",  # The console reports on one session, and never unblinds.
)
# What is no message of ours, or is about a value that the console cannot give.
HARMLESS = (
    *("--stream", "--network cannot be X.", "Reinstall it: pip install --force-reinstall"),
    "To play a BrainFlow file",
)
FLAG_OR_COMMAND = re.compile(r"(?<![\w-])--[a-z][a-z-]+|`bcicoach \w")


def texts_in(path):
    """Each string but the docstrings, with X for whatever is filled in."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    skipped |= {id(part) for it in nodes if isinstance(it, ast.JoinedStr) for part in it.values}
    for node in (node for node in nodes if id(node) not in skipped):
        if isinstance(node, ast.JoinedStr):
            yield "".join(it.value if isinstance(it, ast.Constant) else "X" for it in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def is_harmless(text):
    return text == HARMLESS[0] or text.startswith(HARMLESS[1:])


def test_no_message_that_can_reach_the_console_keeps_a_flag_or_a_command():
    paths = (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))
    messages = [
        (name, text)
        for path in paths
        if not (name := path.relative_to(ROOT).as_posix()).startswith(NEVER_IN_THE_CONSOLE)
        for text in texts_in(path)
        if FLAG_OR_COMMAND.search(text) and not is_harmless(text)
    ]
    assert len(messages) > 20
    unworded = [
        (name, text) for name, text in messages if FLAG_OR_COMMAND.search(for_console(text))
    ]
    assert not unworded, "Give these a wording in app/windows/console/widgets/wording.py"


def test_each_control_that_a_wording_names_is_in_the_console():
    source = Path(wording.__file__)
    others = (path for path in source.parents[1].rglob("*.py") if path != source)
    captions = {text for path in others for text in texts_in(path)}
    named = set(re.findall("“([^”]+)”", source.read_text("utf-8")))
    assert named and named <= captions


def test_every_place_that_shows_a_message_words_it(qtbot):
    message, worded = "Nothing is lost; go on with --resume.", "go on with “Resume”."
    banner, text, line, log, monitor = Banner(), Text(), Line(), NoticeLog(), Monitor()
    for widget in (banner, text, line, log):
        qtbot.addWidget(widget)
    for show in (banner.tell, text.say, line.say, monitor.tell):
        show(message)
    monitor.tell("Note: ran it with --resume")
    log.refresh(monitor)
    for shown in (banner.message.text(), text.text(), line.whole, log.toPlainText()):
        assert worded in shown
    assert "Note: ran it with --resume" in log.toPlainText()


@pytest.mark.parametrize("text", ["C:\\--out\\a.xdf", "pilot--days", "The marker '--out' is odd."])
def test_names_that_look_like_flags_are_left_alone(text):
    assert for_console(text) == text
