"""The errors that stand for bad input, whichever layer raised them."""

from acquisition.errors import InputError
from processing.errors import DataError
from protocols.errors import ProtocolError

BAD_INPUT = (InputError, DataError, ProtocolError)
