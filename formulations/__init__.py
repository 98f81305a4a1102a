"""Every program of the library, as Pyomo models over plain arrays."""
