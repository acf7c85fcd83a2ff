"""From sympy to a moment/SOS relaxation, and back to points, bounds and proofs. It knows no physics."""
