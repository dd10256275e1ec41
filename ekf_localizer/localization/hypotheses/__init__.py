"""The bank of weighted hypotheses, and the status that follows from it."""
