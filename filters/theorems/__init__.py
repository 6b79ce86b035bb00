"""One file for each theorem: the LMIs as printed, then the recovery of the filter."""
