"""The most traffic that an outage lets through. docs/traffic.md has the formulas.

That is a linear program, whose duals are *lengths* on the capacities. ``router`` answers it for
many outages. It asks ``max_flow`` or ``paths`` for a routing and for lengths, and takes their
answer if the bound that ``shortest`` gets from those lengths meets the routing. Otherwise
``program`` hands the outage to a solver. Few outages get that far: ``layout`` merges links in
a row, and ``known`` keeps the routings that carry everything.
"""
