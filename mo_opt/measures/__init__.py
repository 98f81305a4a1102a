"""What an outage loses. ``base`` says what a measure is, and ``asked`` which a call means."""
