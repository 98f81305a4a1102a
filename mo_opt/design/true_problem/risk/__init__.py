"""The failure model in the form that a master takes: outages, stars and the pool."""
