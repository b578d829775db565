"""Telling apart streams that have one name."""

from collections.abc import Sequence

from acquisition.live.lsl import FoundStream


def namesakes_of(stream: FoundStream, streams: Sequence[FoundStream]) -> list[FoundStream]:
    """The other streams of its name."""
    return [it for it in streams if it.header.name == stream.header.name and it.uid != stream.uid]


def unique_id(stream: FoundStream, streams: Sequence[FoundStream]) -> str:
    """What chooses this stream alone: its source ID, or else a uid that lasts until it restarts."""
    source_id = stream.header.source_id
    others = (it.header for it in streams if it.uid != stream.uid)
    is_taken = any(
        source_id.casefold() == it.name.casefold() or source_id == it.source_id for it in others
    )
    is_own_name = source_id.casefold() == stream.header.name.casefold()
    return stream.uid if not source_id or is_taken or is_own_name else source_id


def start_order(stream: FoundStream, streams: Sequence[FoundStream]) -> str:
    """Such as `started 2nd`, among its namesakes on its computer; empty if there are none.

    Where programs give every amplifier one source ID, a person has nothing else to go by.
    """
    beside = [
        it for it in namesakes_of(stream, streams) if it.header.hostname == stream.header.hostname
    ]
    if not beside:
        return ""
    place = 1 + sum(it.created_at < stream.created_at for it in beside)
    ending = {1: "st", 2: "nd", 3: "rd"}.get(place if place < 20 else place % 10, "th")
    return f"started {place}{ending}"
