"""Measured signals: records, units, filters, and the files that hold them."""

from ._align import align
from ._channels import Channels
from ._frequency_response import FrequencyResponse
from ._read import read
from ._record import Record

__all__ = ["Channels", "FrequencyResponse", "Record", "align", "read"]
