"""What a finished search returns, and the sentence that explains it."""
