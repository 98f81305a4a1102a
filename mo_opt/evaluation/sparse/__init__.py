"""Large networks under shocks, with work that follows the failures and the small cuts.

A *combination* is a set of shocks that fire together. ``combinations`` lists those of one, two or
three shocks that may cut something off, and ``losses`` finds what they do cut off. Their chances
add up to nearly all of a rare risk. ``estimate`` samples the rest.
"""
