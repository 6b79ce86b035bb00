"""Ready claims. They use no LMI, and each returns the Margin of the worst member that it finds.

A margin of 0 or less comes with that member, so it is no false alarm. A positive one is a proof only
where the docstring says that the search is exact.
"""
