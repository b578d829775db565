"""The first page: the amplifier, the participant, the protocol and the outputs."""
