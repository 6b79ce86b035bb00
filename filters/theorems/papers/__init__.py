"""One file for each paper: its LMIs as printed."""
