"""Design for traffic, by Benders' method. docs/traffic.md has the formulas.

A *plan* is a vector of what is bought: the links, and then the modules (``offers``). ``table``
lists the likeliest outages. Routing them under a plan (``risks``) gives rows on the risk
(``cuts``), over which ``master`` finds a bound and the next plan. That is repeated, first for
fractions (``relaxation``) and then for whole plans (``search``). ``incumbent`` keeps the best plan,
which it judges on all outages, and ``driver`` turns that into a ``Design``.
"""
