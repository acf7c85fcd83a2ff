"""Steps that simplify a problem before it is relaxed. Each keeps its way back."""
