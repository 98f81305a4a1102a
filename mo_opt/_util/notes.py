"""Sentences for a report that carry their kind, so that nobody has to read them to sort them."""


class WarningNote(str):
    """A warning that was given on the way."""


class SyntheticNote(str):
    """It says that the failure data is made up, and not measured."""
