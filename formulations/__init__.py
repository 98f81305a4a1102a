"""Every linear and integer program of the library, as Pyomo models over plain arrays."""
