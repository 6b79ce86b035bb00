"""Files in and out."""

from lmikit.files import read_toml, write_file
from lmikit.formats.sdpa import read_sdpa

__all__ = ["read_sdpa", "read_toml", "write_file"]
