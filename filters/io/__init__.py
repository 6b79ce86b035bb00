"""Design files, data files and reports."""
