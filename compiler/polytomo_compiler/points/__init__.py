"""Finding minimizers: from moments, by local descents, and by trying all of a finite set."""
