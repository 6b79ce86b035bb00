"""Published theorems from across the field, each a .lmi file with its data."""

from lmikit.gallery.examples import Example, load, names, reproduce

__all__ = ["Example", "load", "names", "reproduce"]
