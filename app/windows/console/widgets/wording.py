"""Messages in the console's words. The layers below word their remedies for the command line.

Every label and log passes its text through `for_console`. A test reads each message in the source,
and fails on a flag or a command that has no wording here.
"""

import re
from collections.abc import Callable

# Each flag or command, as a noun that names the control which does the same.
CONTROLS = {
    "--continue": "“Continue”",
    "--resume": "“Resume”",
    "--leave-study": "“Leave the study”",
    "--reassign": "“Assign anew”",
    "--out": "“Save in”",
    "--protocol": "“Protocol”",
    "--decoder": "the protocol's “Decoder”",
    "--peer": "“Look further…”",
    "--network lab": "the whole network in “Look further…”",
    "--profile": "“Correct the channels…”",
    "--events": "the “Class” column",
    "--markers": "the “Source” column",
    "--labels": "“Label files”",
    "--imagery": "“Imagery period”",
    "--cue-offset": "“Move the cues by”",
    "--days": "“Days”",
    "`bcicoach streams`": "the list under “Amplifier”",
    "`bcicoach inspect`": "the list of markers",
    "`bcicoach protocols coach`": "the protocol coach, with “Edit…”",
}
# Where a noun would not fit the sentence, or the console has no such control. These come first.
_PHRASES = {
    r"\(--profile\)": "(for an amplifier, “Correct the channels…”)",
    r"and pass it with --profile": "(for an amplifier, “Correct the channels…”)",
    r"add --peer HOST, or --network lab to search the whole local network": "click “Look further…”",
    r"with --peer HOST": "in “Look further…”",
    r"the spelling of --peer": "its spelling in “Look further…”",
    r"--peer (?=.* is not a host)": "",
    r"--events 'T1=left,T2=right'": "the “Class” column",
    r"[,;]? in the form --events '[^']*=\?'": ", by typing ? as the “Class”",
    r"[,;]? in the form --events '.*?'(?=\.|$)": ", in the “Class” column",
    r"with --markers, or both with a comma between": "by giving classes to one “Source” only",
    r"--markers chooses another source": "Other sources",
    r"With these --events": "With these classes",
    r"give it to --stream with --resume": "press “Other amplifier”",
    r"give --days": "open the files again and fill in “Days”",
    r"([Gg])ive another --out": r"\1ive another folder in “Save in”",
    r"Give --stream one of": "Under “Amplifier”, choose one of",
    r"with --stream(?: and its name or id)?": "in the replay command, as the console cannot",
    r"Give --stream the name or id of one of": "Its streams are",
    r"; `bcicoach inspect` lists the markers": "",
    r"`(bcicoach (?:recover|report|evaluate|export|doctor)\b[^`]*)`": r"the command \1",
}
# Not inside a word or a path, nor just after a quote: those are the user's own text.
_CONTROL = re.compile(
    rf"(?<![\w/\\'\"=-])(?:{'|'.join(map(re.escape, CONTROLS))})(?![\w/\\-])",
)


def for_console(message: str) -> str:
    """The message with the console's controls in the place of flags and commands."""
    if "--" not in message and "`" not in message:
        return message
    for phrase, wording in _PHRASES.items():
        message = re.sub(phrase, _in_place_of(wording), message)
    return _CONTROL.sub(lambda found: _fitted(CONTROLS[found[0]], found), message)


def _in_place_of(wording: str) -> Callable[[re.Match[str]], str]:
    return lambda found: _fitted(found.expand(wording), found)


def _fitted(wording: str, found: re.Match[str]) -> str:
    """With a capital, where it begins a sentence."""
    begins = re.search(r"(^|[.?!]\s)\s*$", found.string[: found.start()])
    return wording[:1].upper() + wording[1:] if begins else wording
