"""The search for a certified minimum: which relaxations to try, in which frame, and when to stop."""
