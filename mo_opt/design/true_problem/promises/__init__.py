"""A promise to each site, as rows on the links that any master can take.

A site's risk is at least a sum of *terms*: amounts that each count unless one link of a signature
is built (``site_terms`` for shocks, ``events/fragments`` for events). ``rows`` finds where that sum
passes a site's limit, and ``keeper`` has ``judge`` evaluate the designs that get past those rows.
"""
