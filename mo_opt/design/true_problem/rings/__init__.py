"""A bound for a few terminals in a large map, from the rings that their routes form.

Nearly any two links can be the two that cut a ring, which makes too many sets for a pool. So this
is a linear program alone, that takes in the pairs as it needs them.
"""
