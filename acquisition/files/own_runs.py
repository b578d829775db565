"""What a file's own streams say of its signal, where bcicoach recorded it."""

import json
from contextlib import suppress

from acquisition.channels.layout import ChannelLayout
from acquisition.files.markers.streams import is_own
from acquisition.xdf.reader import XdfStream

LOG, MARKERS = "bcicoach-log", "bcicoach-markers"
LOST_LOG = (
    "This run of bcicoach has lost its log, as a copy for a viewer or one saved by another program "
    "does. Its protocol, decisions and voided trials are unknown. Use the original file if you can."
)


def logged_layout(streams: list[XdfStream]) -> ChannelLayout | None:
    """The channels that a run was recorded with, if its log says and its first stream has them."""
    with suppress(StopIteration, ValueError, LookupError, TypeError, RecursionError):
        log = next(it for it in streams if is_own(it) and it.header.name == LOG)
        layout, signal = ChannelLayout.from_json(json.loads(log.values[0][0])["layout"]), streams[0]
        columns = range(signal.header.channel_count)
        is_signal = signal.header.is_numeric and not is_own(signal)
        if is_signal and all(it in columns for it in layout.columns + layout.eog_columns):
            return layout
    return None


def lost_log_notices(streams: list[XdfStream]) -> list[str]:
    """A notice if the file has a run's markers and not its log.

    The markers that we publish have a source ID, so another program's recording of them is no run.
    """
    names = {it.header.name for it in streams if not it.header.source_id and len(it.stamps)}
    return [LOST_LOG] if MARKERS in names and LOG not in names else []
