"""Files in and out."""

from lmikit.formats.files import read_toml, write_file

__all__ = ["read_toml", "write_file"]
