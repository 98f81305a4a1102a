"""Design for traffic, by Benders' method. docs/traffic.md has the formulas.

A *plan* is a vector of what is bought: the links, and then the modules (``offers``). ``table``
weighs the ``outages`` that can lose traffic, as ``combinations`` of shocks where it can. Routing
them under a plan (``risks``) gives rows on the risk (``cuts``), over which the ``master`` finds a
bound and the next plan (``solving``). ``search`` repeats that, first for fractions (``relaxation``)
and then for whole plans (``rounding``, ``dive``). ``incumbent`` keeps the best plan, which it
judges on all outages, and ``driver`` turns that into a ``Design``.
"""
