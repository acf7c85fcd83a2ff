"""Ways to points and proofs. They only propose, so a poor choice here costs time and never truth."""
