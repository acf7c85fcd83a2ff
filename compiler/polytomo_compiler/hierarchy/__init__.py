"""The moment/SOS hierarchy as a strategy: which relaxations to solve, and what to take from each."""
