"""What we refuse to read. Each limit is far above real use and is checked before allocating."""

MAX_CHANNELS = 10_000
MAX_RATE_HZ = 1_000_000.0
MAX_STREAMS = 1_000
MAX_HEADER_BYTES = 4 * 2**20
MAX_XML_DEPTH = 32
MAX_CHUNK_BYTES = 2**32
MAX_TEXT_BYTES = 2**20
# Measured signal packs to about half its size, and flat channels better; a bomb to a thousandth.
MAX_GZIP_RATIO = 200
GZIP_ALLOWANCE_BYTES = 64 * 2**20
