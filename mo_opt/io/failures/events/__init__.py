"""Events as a hazard's own tools give them: what each does, how often it comes, and the curves."""
